import { SdsMessage } from "./generated/layers.js";

// Recent Status apps wrap what they send. Steward does not, because apps of 2024 cannot read the wrapper.

/** The application message inside an SDS wrapper, or undefined for a sync message. Throws `MALFORMED`. */
export function unwrapSds(bytes: Uint8Array): Uint8Array | undefined {
  const { content } = SdsMessage.decode(bytes);
  return content.length > 0 ? content : undefined;
}
