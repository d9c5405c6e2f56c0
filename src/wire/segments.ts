import { equalBytes, toHex } from "../base/bytes.js";
import { HOUR_MS } from "../base/clock.js";
import { StewardError } from "../base/errors.js";
import { keccak } from "../crypto/hash.js";
import type { PublicKey } from "../crypto/keys.js";
import { SegmentMessage } from "./generated/layers.js";

const MIB = 1024 * 1024;

export interface SegmentLimits {
  /** Slices of one message. */
  readonly maxSegments: number;
  /** The size of one whole message. */
  readonly maxMessageBytes: number;
  /** Unfinished messages held at once. */
  readonly maxPending: number;
  /** The size of all unfinished messages together. */
  readonly maxPendingBytes: number;
  /** How long an unfinished message waits for its next slice. */
  readonly maxAgeMs: number;
}

export const SEGMENT_LIMITS: SegmentLimits = {
  maxSegments: 4096,
  maxMessageBytes: 32 * MIB,
  maxPending: 256,
  maxPendingBytes: 64 * MIB,
  maxAgeMs: HOUR_MS,
};

/** What holding a slice costs beyond its bytes, so that a flood of tiny ones is bounded too. */
const SLICE_OVERHEAD_BYTES = 256;

/** The slice size that Status uses on a network with this limit: three quarters of it. */
export function sliceBytesFor(maxWakuMessageBytes: number): number {
  return Math.floor(maxWakuMessageBytes / 4) * 3;
}

/**
 * The data of each envelope to send: `data` itself when it fits in `sliceBytes`, otherwise its segments, without
 * parity. Throws `TOO_LARGE` for more than a receiver would put together.
 */
export function splitIntoSegments(data: Uint8Array, sliceBytes: number): Uint8Array[] {
  if (!Number.isInteger(sliceBytes) || sliceBytes < 1) {
    throw new StewardError(
      "BAD_ARGUMENT",
      `A slice is a whole number of bytes above zero, not ${sliceBytes}.`,
    );
  }
  if (data.length <= sliceBytes) return [data];
  const segmentsCount = Math.ceil(data.length / sliceBytes);
  const maxBytes = Math.min(SEGMENT_LIMITS.maxMessageBytes, SEGMENT_LIMITS.maxSegments * sliceBytes);
  if (data.length > maxBytes) {
    throw new StewardError(
      "TOO_LARGE",
      `The message is ${data.length} bytes; at most ${maxBytes} can be sent.`,
    );
  }
  const entireMessageHash = keccak(data);
  return Array.from({ length: segmentsCount }, (_, index) =>
    SegmentMessage.encode({
      entireMessageHash,
      index,
      segmentsCount,
      payload: data.subarray(index * sliceBytes, (index + 1) * sliceBytes),
      originalPayloadLength: data.length,
    }),
  );
}

interface Unfinished {
  readonly slices: Map<number, Uint8Array>;
  bytes: number;
  touchedAtMs: number;
}

const costOf = (message: Unfinished): number => message.bytes + message.slices.size * SLICE_OVERHEAD_BYTES;

/** Joins segments, in any order. When full, it drops the message that has waited longest for a slice. */
export class Reassembler {
  readonly #limits: SegmentLimits;
  /** Least recently touched first. */
  readonly #pending = new Map<string, Unfinished>();
  #pendingBytes = 0;

  constructor(limits: Partial<SegmentLimits> = {}) {
    this.#limits = { ...SEGMENT_LIMITS, ...limits };
  }

  /** How many messages are unfinished. */
  get pending(): number {
    return this.#pending.size;
  }

  get pendingBytes(): number {
    return this.#pendingBytes;
  }

  /**
   * Takes the data of one envelope, and returns the whole message once this was its last missing slice.
   * Parity segments and repeats are ignored. Throws `MALFORMED` or `TOO_LARGE`.
   */
  add(signer: PublicKey, bytes: Uint8Array, nowMs: number): Uint8Array | undefined {
    const { entireMessageHash, index, segmentsCount, paritySegmentsCount, payload } =
      SegmentMessage.decode(bytes);
    if (segmentsCount === 0 && paritySegmentsCount > 0) return undefined;
    if (entireMessageHash.length !== 32 || segmentsCount < 2 || index >= segmentsCount) {
      throw new StewardError(
        "MALFORMED",
        `Segment ${index} of ${segmentsCount} has a bad index, count or hash.`,
      );
    }
    const { maxSegments, maxMessageBytes } = this.#limits;
    if (segmentsCount > maxSegments) {
      throw new StewardError(
        "TOO_LARGE",
        `A message has ${segmentsCount} segments; the limit is ${maxSegments}.`,
      );
    }
    this.prune(nowMs);

    // The signer is part of the key, so that nobody can spoil another's message with a slice of their own.
    const key = `${signer} ${toHex(entireMessageHash)} ${segmentsCount}`;
    const message = this.#take(key) ?? { slices: new Map(), bytes: 0, touchedAtMs: nowMs };
    if (!message.slices.has(index)) {
      // A copy, because a view would keep the whole envelope alive.
      message.slices.set(index, new Uint8Array(payload));
      message.bytes += payload.length;
    }
    if (message.bytes > maxMessageBytes) {
      throw new StewardError(
        "TOO_LARGE",
        `A segmented message is over the limit of ${maxMessageBytes} bytes.`,
      );
    }
    if (message.slices.size < segmentsCount) {
      message.touchedAtMs = nowMs;
      this.#pending.set(key, message);
      this.#pendingBytes += costOf(message);
      this.prune(nowMs);
      return undefined;
    }
    const whole = Buffer.concat([...message.slices].sort(([a], [b]) => a - b).map(([, slice]) => slice));
    if (!equalBytes(keccak(whole), entireMessageHash)) {
      throw new StewardError("MALFORMED", "The segments of a message do not add up to its hash.");
    }
    return whole;
  }

  /** Drops what is too old or over the limits. `add` does this too. */
  prune(nowMs: number): void {
    const { maxPending, maxPendingBytes, maxAgeMs } = this.#limits;
    for (const [key, { touchedAtMs }] of this.#pending) {
      const full = this.#pending.size > maxPending || this.#pendingBytes > maxPendingBytes;
      if (!full && nowMs - touchedAtMs <= maxAgeMs) return;
      this.#take(key);
    }
  }

  #take(key: string): Unfinished | undefined {
    const message = this.#pending.get(key);
    if (message) this.#pendingBytes -= costOf(message);
    this.#pending.delete(key);
    return message;
  }
}
