import { SIGNATURE_BYTES } from "../crypto/signature.js";
import { LENGTH_DELIMITED, readerOf, VARINT } from "./protobuf.js";
import { startsLikeTransit } from "./transit.js";

/** The wrappers of a Status message, outermost first. `legacy` is a message of 2019, wrapped or bare. */
export type Layer = "segment" | "protocol" | "sds" | "mvds" | "application" | "legacy" | "unknown";

/**
 * Which wrapper these bytes are. No layer announces the next and each may be left out, so this goes by the
 * tags that are present. It never throws, and the typed decoder may still refuse the bytes.
 */
export function classify(bytes: Uint8Array): Layer {
  if (startsLikeTransit(bytes)) return "legacy";
  let hash = false;
  let counted = false;
  let protocol = false;
  let sds = false;
  let mvds = false;
  let application = false;
  let typed = false;
  let transit = false;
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
        application ||= field === 2 || (field === 1 && length === SIGNATURE_BYTES);
        transit ||=
          field === 4002 ||
          (field === 2 && startsLikeTransit(bytes.subarray(reader.pos - length, reader.pos)));
        sds ||= field === 4 || field === 5;
        protocol ||= field === 101 || field === 102;
        mvds ||= field >= 5001 && field <= 5005;
      } else if (wireType === VARINT && (field === 3 || field === 6)) {
        const count = reader.uint32();
        typed ||= field === 3;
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
  if (transit && !typed) return "legacy";
  return application ? "application" : "unknown";
}
