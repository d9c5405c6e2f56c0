import { LENGTH_DELIMITED, readerOf, VARINT } from "./protobuf.js";

/** The wrappers of a Status message, outermost first. */
export type Layer = "segment" | "protocol" | "sds" | "mvds" | "application" | "unknown";

/**
 * Which wrapper these bytes are. No layer announces the next and each may be left out, so this goes by the
 * tags that are present. It never throws, and the typed decoder may still refuse the bytes.
 */
export function classify(bytes: Uint8Array): Layer {
  let hash = false;
  let counted = false;
  let protocol = false;
  let sds = false;
  let mvds = false;
  let payload = false;
  const reader = readerOf(bytes);
  try {
    while (reader.pos < reader.len) {
      const tag = reader.tag();
      const field = tag >>> 3;
      const wireType = tag & 7;
      if (wireType === LENGTH_DELIMITED && field > 0) {
        const length = reader.size();
        reader.skip(length);
        if (field === 1) hash = length === 32;
        payload ||= field === 2;
        sds ||= field === 4 || field === 5;
        protocol ||= field === 101 || field === 102;
        mvds ||= field >= 5001 && field <= 5005;
      } else if (wireType === VARINT && (field === 3 || field === 6)) {
        const count = reader.uint32();
        counted ||= count >= (field === 3 ? 2 : 1);
      } else {
        reader.skipType(wireType, 0, field);
      }
    }
  } catch {
    return "unknown";
  }
  // An application message has fields 1 and 3 too, but its field 1 is a signature of 65 bytes.
  if (hash && counted) return "segment";
  if (protocol) return "protocol";
  if (sds) return "sds";
  if (mvds) return "mvds";
  return payload ? "application" : "unknown";
}
