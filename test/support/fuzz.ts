import fc from "fast-check";
import { isStewardError } from "../../src/base/errors.js";

/** `STEWARD_FUZZ=50` runs fifty times as many cases, and `STEWARD_FUZZ_SEED` picks others. */
export const fuzzRuns = (numRuns) => ({
  numRuns: numRuns * Number(process.env.STEWARD_FUZZ ?? 1),
  seed: Number(process.env.STEWARD_FUZZ_SEED ?? 1),
});

/** Values on which a protobuf or length-prefixed parser is most likely to trip. */
const TRAPS = [
  "00",
  "ff",
  "ffffffff07",
  "ffffffff0f",
  "ffffffffffffffffff01",
  "80808080808080808080",
  "0b",
  "0c",
];

const edit = fc.record({
  at: fc.nat(),
  remove: fc.oneof(fc.constant(0), fc.constant(1), fc.nat(40), fc.constant(Number.POSITIVE_INFINITY)),
  insert: fc.oneof(
    fc.uint8Array({ maxLength: 2 }),
    fc.constantFrom(...TRAPS.map((hex) => Buffer.from(hex, "hex"))),
  ),
});

/** One of the samples, with a few bytes changed, added or cut off. */
export const mutationsOf = (samples) =>
  fc
    .tuple(fc.constantFrom(...samples), fc.array(edit, { minLength: 1, maxLength: 3 }))
    .map(([sample, edits]) =>
      edits.reduce((bytes, { at, remove, insert }) => {
        const start = at % (bytes.length + 1);
        return Buffer.concat([bytes.subarray(0, start), insert, bytes.subarray(start + remove)]);
      }, sample),
    );

/** The result, or undefined for a refusal with one of these codes. Any other error is a crash. */
export function unlessRefused(parse, ...codes) {
  try {
    return parse();
  } catch (error) {
    if (isStewardError(error, ...codes)) return undefined;
    throw error;
  }
}

/** A message with every field of the schema set, and the last choice of each `oneof`. */
export function sampleOf(schema, depth = 0) {
  const scalars = { string: "text", bytes: Buffer.of(1, 2, 3), bool: true };
  const message = {};
  for (const { property, type, mapKey, repeated, bigint, excludes = [] } of schema.fields) {
    if (typeof type === "function" && depth > 4) continue;
    const value =
      typeof type === "function" ? sampleOf(type(), depth + 1) : (scalars[type] ?? (bigint ? 300n : 300));
    message[property] = mapKey ? new Map([[scalars[mapKey] ?? 7, value]]) : repeated ? [value, value] : value;
    for (const other of excludes) delete message[other];
  }
  return schema.create(message);
}
