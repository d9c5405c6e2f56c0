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

const EXTREMES = {
  string: ["", " ", "\u0000", "__proto__", "0x", `0x04${"0".repeat(128)}`, "\ud800", "x".repeat(5000)],
  bytes: [0, 1, 32, 33, 65, 5000].map((length) => Buffer.alloc(length, 2)),
  bool: [true, false],
  32: [0, 1, 2, 3, 7, 99, 2 ** 31 - 1],
  64: [0n, 1n, 2n ** 31n, 10n ** 16n, 2n ** 63n - 1n],
};

/** Changes the field that `picks` lead to, at any depth, to a value at the edge of its type. */
function withExtreme(schema, message, [which = 0, choice = 0, ...picks]) {
  const { property, type, repeated, mapKey } = schema.fields[which % schema.fields.length];
  const extremeOf = (scalar) => {
    const values = EXTREMES[scalar] ?? EXTREMES[scalar.slice(-2)] ?? [Number.NaN];
    return values[choice % values.length];
  };
  const change = (value) => {
    if (typeof type !== "function") return extremeOf(type);
    const empty = picks.length === 0 || type().fields.length === 0;
    return empty ? type().create() : withExtreme(type(), value ?? type().create(), picks);
  };
  const before = message[property];
  if (repeated) return { ...message, [property]: [change(before[0]), ...before.slice(choice % 2)] };
  if (!mapKey) return { ...message, [property]: change(before) };
  const [key, value] = [...before][0] ?? [];
  const at = key === undefined || choice % 3 === 0 ? extremeOf(mapKey) : key;
  return { ...message, [property]: new Map(before).set(at, change(value)) };
}

/** The bytes of a message with a few fields at extremes. Unlike most byte mutations, they still decode. */
export const extremesOf = (schema, bytes) =>
  fc
    .array(fc.array(fc.noBias(fc.nat(999)), { minLength: 2, maxLength: 8 }), { minLength: 1, maxLength: 3 })
    .map((edits) =>
      schema.encode(
        edits.reduce((message, picks) => withExtreme(schema, message, picks), schema.decode(bytes)),
      ),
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
