import { asBuffer } from "./bytes.js";

const TAG = "$steward";
const MAX_PLAIN_DEPTH = 4;

type Tagged =
  | { [TAG]: "bytes" | "bigint"; value: string }
  | { [TAG]: "date"; value: number }
  | { [TAG]: "set"; value: unknown[] }
  | { [TAG]: "map" | "object"; value: [string, unknown][] };

function tag(this: Record<string, unknown>, key: string, converted: unknown): unknown {
  // `converted` has been through toJSON already, which loses a Buffer's and a Date's type.
  const value = this[key];
  if (typeof value === "bigint") return { [TAG]: "bigint", value: String(value) };
  if (typeof value !== "object" || value === null) return converted;
  if (value instanceof Uint8Array) return { [TAG]: "bytes", value: asBuffer(value).toString("base64") };
  if (value instanceof Date) return { [TAG]: "date", value: value.getTime() };
  if (value instanceof Map) return { [TAG]: "map", value: [...value] };
  if (value instanceof Set) return { [TAG]: "set", value: [...value] };
  // A user's text used as a key must not pass for one of our tags.
  return TAG in value ? { [TAG]: "object", value: Object.entries(value) } : converted;
}

function untag(_key: string, value: unknown): unknown {
  if (typeof value !== "object" || value === null || !(TAG in value)) return value;
  const tagged = value as Tagged;
  switch (tagged[TAG]) {
    case "bigint":
      return BigInt(tagged.value);
    case "bytes":
      return Buffer.from(tagged.value, "base64");
    case "date":
      return new Date(tagged.value);
    case "set":
      return new Set(tagged.value);
    case "map":
      return new Map(tagged.value);
    case "object":
      return Object.fromEntries(tagged.value);
  }
}

/** Whether plain JSON keeps all of `value`. It gives up on what is deep, and so on what is circular. */
function isPlain(value: unknown, depth = 0): boolean {
  if (typeof value !== "object" || value === null) return typeof value !== "bigint";
  if (depth === MAX_PLAIN_DEPTH) return false;
  const ordinary = Array.isArray(value) || Object.getPrototypeOf(value) === Object.prototype;
  if (!ordinary || TAG in value || "toJSON" in value) return false;
  return Object.values(value).every((each) => isPlain(each, depth + 1));
}

/** JSON for storage, which also keeps bytes, bigints, dates, maps and sets. */
export function pack(value: unknown): string {
  return JSON.stringify(value, isPlain(value) ? undefined : tag) ?? "";
}

/** The reverse of {@link pack}. Use it only on text that `pack` wrote. */
export function unpack<T>(text: string): T {
  if (text === "") return undefined as T;
  return JSON.parse(text, text.includes(TAG) ? untag : undefined) as T;
}
