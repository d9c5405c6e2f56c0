import { StewardError } from "../../base/errors.js";

/** libp2p's list of byte arrays, as far as it is used here. */
export interface ByteList extends Iterable<Uint8Array> {
  readonly byteLength: number;
}

const MAX_PREFIX_BYTES = 5;

/** `bytes` behind their length as a varint: the framing of every Waku request and response. */
export function frame(bytes: Uint8Array): Uint8Array {
  const prefix: number[] = [];
  let rest = bytes.length;
  for (; rest >= 0x80; rest >>>= 7) prefix.push((rest & 0x7f) | 0x80);
  prefix.push(rest);
  const framed = Buffer.allocUnsafe(prefix.length + bytes.length);
  framed.set(prefix);
  framed.set(bytes, prefix.length);
  return framed;
}

/** Cuts a stream's chunks into frames. It holds only bytes that have arrived, whatever length is claimed. */
export class FrameReader {
  #parts: Uint8Array[] = [];
  #prefixBytes = 0;
  #length = 0;
  /** The bytes that the current frame still lacks; undefined while its length is being read. */
  #missing: number | undefined;

  constructor(private readonly maxBytes: number) {}

  /** Whether a frame has begun and not ended. */
  get midFrame(): boolean {
    return this.#prefixBytes > 0;
  }

  /** Calls `onFrame` for each frame that `chunk` completes. Throws `TOO_LARGE` for one over the limit. */
  push(chunk: ByteList, onFrame: (bytes: Uint8Array) => void): void {
    for (const bytes of chunk) {
      let at = 0;
      while (at < bytes.length) {
        if (this.#missing === undefined) this.#readPrefix(bytes[at++] as number);
        if (this.#missing === undefined) continue;
        const part = bytes.subarray(at, at + this.#missing);
        at += part.length;
        this.#missing -= part.length;
        if (part.length > 0) this.#parts.push(part);
        if (this.#missing === 0) onFrame(this.#take());
      }
    }
  }

  #readPrefix(byte: number): void {
    this.#length += (byte & 0x7f) * 0x80 ** this.#prefixBytes++;
    if (this.#length > this.maxBytes || this.#prefixBytes > MAX_PREFIX_BYTES) {
      throw new StewardError("TOO_LARGE", `the peer sent a frame of more than ${this.maxBytes} bytes`);
    }
    if (byte < 0x80) this.#missing = this.#length;
  }

  /** A copy, so that a small frame that is kept does not keep a whole socket buffer. */
  #take(): Uint8Array {
    const bytes = Buffer.concat(this.#parts, this.#length);
    this.#parts = [];
    this.#prefixBytes = 0;
    this.#length = 0;
    this.#missing = undefined;
    return bytes;
  }
}
