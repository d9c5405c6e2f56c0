import { StewardError } from "./errors.js";

/** Lower-case hex behind `0x`. */
export type Hex = `0x${string}`;

/** The same memory as a Buffer, without a copy. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

export function toHex(bytes: Uint8Array): Hex {
  return `0x${asBuffer(bytes).toString("hex")}`;
}

/** Reads hex in either case, with or without `0x`. The error never repeats the text, which may be a key. */
export function fromHex(text: string): Uint8Array {
  const digits = /^0x/i.test(text) ? text.slice(2) : text;
  const bytes = Buffer.from(digits, "hex");
  if (bytes.length * 2 !== digits.length) {
    throw new StewardError("MALFORMED", "Expected an even number of hexadecimal digits.");
  }
  return bytes;
}

export function utf8(text: string): Uint8Array {
  return Buffer.from(text, "utf8");
}

export function concat(...parts: Uint8Array[]): Uint8Array {
  return Buffer.concat(parts);
}

/** Not constant-time: do not compare secrets with it. */
export function equalBytes(a: Uint8Array, b: Uint8Array): boolean {
  return Buffer.compare(a, b) === 0;
}
