import { toHex } from "../base/bytes.js";
import { keccak } from "../crypto/hash.js";
import { SdsMessage } from "./generated/layers.js";

/** The application message inside an SDS wrapper, or undefined for a sync message. Throws `MALFORMED`. */
export function unwrapSds(bytes: Uint8Array): Uint8Array | undefined {
  const { content } = SdsMessage.decode(bytes);
  return content.length > 0 ? content : undefined;
}

/** Wraps as recent Status apps do, with no history. Bots send unwrapped, because apps of 2024 cannot read this. */
export function wrapSds(content: Uint8Array, channelId: string, lamportTimestamp: number): Uint8Array {
  return SdsMessage.encode({ messageId: toHex(keccak(content)), lamportTimestamp, channelId, content });
}
