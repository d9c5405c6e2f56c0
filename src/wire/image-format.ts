import { asBuffer } from "../base/bytes.js";

const SIGNATURES = [/^\x89PNG\r\n/, /^\xff\xd8\xff/, /^RIFF.{4}WEBP/s, /^GIF8[79]a/];

/** The `ImageFormat` number of a PNG, JPEG, WebP or GIF, told by its first bytes; 0 for anything else. */
export function imageFormatOf(bytes: Uint8Array): number {
  const start = asBuffer(bytes).toString("latin1", 0, 12);
  return SIGNATURES.findIndex((signature) => signature.test(start)) + 1;
}
