import { asBuffer } from "../../base/bytes.js";
import { imageFormatOf } from "../../wire/image-format.js";
import type { ImageType } from "../model.js";

/** In the order of `ImageFormat`, from 1. */
export const IMAGE_TYPES: readonly ImageType[] = ["png", "jpeg", "webp", "gif"];

export interface ImageFacts {
  readonly format: ImageType;
  /** 0 when the header does not say. */
  readonly width: number;
  readonly height: number;
}

/** An image's format and size, from its header. Undefined unless it is one that Status apps show. */
export function readImageHeader(image: Uint8Array): ImageFacts | undefined {
  const bytes = asBuffer(image);
  const format = IMAGE_TYPES[imageFormatOf(image) - 1];
  const has = (at: number, text: string): boolean => bytes.toString("latin1", at, at + text.length) === text;
  if (!format || bytes.length < 30) return undefined;
  if (format === "png") return { format, width: bytes.readUInt32BE(16), height: bytes.readUInt32BE(20) };
  if (format === "gif") return { format, width: bytes.readUInt16LE(6), height: bytes.readUInt16LE(8) };
  if (format === "jpeg") return { format, ...jpegSize(bytes) };
  if (has(12, "VP8X"))
    return { format, width: bytes.readUIntLE(24, 3) + 1, height: bytes.readUIntLE(27, 3) + 1 };
  if (has(12, "VP8L")) {
    const bits = bytes.readUInt32LE(21);
    return { format, width: (bits & 0x3fff) + 1, height: ((bits >>> 14) & 0x3fff) + 1 };
  }
  return { format, width: bytes.readUInt16LE(26) & 0x3fff, height: bytes.readUInt16LE(28) & 0x3fff };
}

function jpegSize(bytes: Buffer): { width: number; height: number } {
  for (let at = 2; at + 9 <= bytes.length && bytes[at] === 0xff; at += 2 + bytes.readUInt16BE(at + 2)) {
    const marker = bytes.readUInt8(at + 1);
    const startsFrame = marker >= 0xc0 && marker <= 0xcf && ![0xc4, 0xc8, 0xcc].includes(marker);
    if (startsFrame) return { width: bytes.readUInt16BE(at + 7), height: bytes.readUInt16BE(at + 5) };
  }
  return { width: 0, height: 0 };
}
