import { createRequire } from "node:module";
import { messageOf, StewardError } from "../base/errors.js";

export const MAX_TRANSIT_BYTES = 1024 * 1024;
const MAX_TRANSIT_DEPTH = 32;

/** Back-references let a short payload repeat a long string many times, so the result is bounded too. */
const MAX_EXPANDED_LENGTH = 4 * MAX_TRANSIT_BYTES;

/** A Transit value as plain data: keywords become their names, lists and sets arrays, and maps objects. */
export type TransitValue = null | boolean | number | string | TransitValue[] | TransitMap;

export interface TransitMap {
  [key: string]: TransitValue;
}

export interface TransitRecord {
  tag: string;
  value: TransitValue;
}

/** The part of transit-js in use. It ships no types. */
interface Library {
  reader(format: "json", options: object): { read(text: string): unknown };
  writer(format: "json"): { write(value: unknown): string };
  keyword(name: string): unknown;
  isInteger(value: unknown): boolean;
  isKeyword(value: unknown): boolean;
  map(keysAndValues: unknown[]): unknown;
  tagged(tag: string, value: unknown): unknown;
  isTaggedValue(value: unknown): value is { tag: string; rep: unknown };
}

let loaded: Library | undefined;

function library(): Library {
  loaded ??= createRequire(import.meta.url)("transit-js") as Library;
  return loaded;
}

/** Keys and values in turn. Unlike the library's own maps and sets, it cannot be slowed by colliding hashes. */
class Entries {
  constructor(readonly flat: unknown[] = []) {}
}

const READER_OPTIONS = {
  handlers: {
    list: (items: unknown) => items,
    set: (items: unknown) => items,
    cmap: (flat: unknown[]) => new Entries(flat),
  },
  mapBuilder: {
    init: () => new Entries(),
    add(entries: Entries, key: unknown, value: unknown): Entries {
      entries.flat.push(key, value);
      return entries;
    },
    finalize: (entries: Entries) => entries,
  },
};

function toPlain(value: unknown, depth: number, budget: { left: number }): TransitValue {
  if (depth > MAX_TRANSIT_DEPTH) throw new Error(`nested more than ${MAX_TRANSIT_DEPTH} deep`);
  const inner = (item: unknown): TransitValue => toPlain(item, depth + 1, budget);
  if (value === null || value === undefined) return null;
  if (typeof value === "boolean" || typeof value === "number") return value;
  if (Array.isArray(value)) return value.map(inner);
  if (library().isInteger(value)) return Number(String(value));
  if (library().isTaggedValue(value)) return { tag: inner(value.tag), value: inner(value.rep) };
  if (value instanceof Entries) {
    const pairs: [string, TransitValue][] = [];
    for (let at = 0; at + 1 < value.flat.length; at += 2) {
      const key = inner(value.flat[at]);
      // Each key inside a key doubles the backslashes of its JSON.
      pairs.push([
        typeof key === "string" ? key : spend(JSON.stringify(key), budget),
        inner(value.flat[at + 1]),
      ]);
    }
    return Object.fromEntries(pairs);
  }
  return spend(library().isKeyword(value) ? String(value).slice(1) : String(value), budget);
}

function spend(text: string, budget: { left: number }): string {
  budget.left -= text.length;
  if (budget.left < 0) throw new Error("it expands to too much text");
  return text;
}

function toTransit(value: TransitValue | Keyword): unknown {
  if (value instanceof Keyword) return library().keyword(value.name);
  if (Array.isArray(value)) return value.map(toTransit);
  if (value === null || typeof value !== "object") return value;
  return library().map(
    Object.entries(value).flatMap(([key, item]) => [library().keyword(key), toTransit(item)]),
  );
}

/** Marks a string to be written as a keyword. */
export class Keyword {
  constructor(readonly name: string) {}
}

export function isTransitMap(value: TransitValue | undefined): value is TransitMap {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Whether the bytes start as a tagged Transit record does, with `["~#`. */
export function startsLikeTransit(bytes: Uint8Array): boolean {
  return bytes[0] === 0x5b && bytes[1] === 0x22 && bytes[2] === 0x7e && bytes[3] === 0x23;
}

/** Reads a tagged record. Throws `MALFORMED` or `TOO_LARGE`. */
export function readTransit(bytes: Uint8Array): TransitRecord {
  if (bytes.length > MAX_TRANSIT_BYTES) {
    throw new StewardError("TOO_LARGE", `A Transit payload is over the limit of ${MAX_TRANSIT_BYTES} bytes.`);
  }
  try {
    const text = new TextDecoder("utf-8", { fatal: true }).decode(bytes);
    const record = library().reader("json", READER_OPTIONS).read(text);
    if (!library().isTaggedValue(record)) throw new Error("it has no tag");
    return { tag: record.tag, value: toPlain(record.rep, 0, { left: MAX_EXPANDED_LENGTH }) };
  } catch (cause) {
    // The JSON parser's own message would quote the payload.
    const reason = cause instanceof SyntaxError ? "it is not JSON" : messageOf(cause);
    throw new StewardError("MALFORMED", `The payload is not a Transit record: ${reason}.`);
  }
}

/** Writes a record of values by position. The keys of maps become keywords. */
export function writeTransit(tag: string, values: readonly (TransitValue | Keyword)[]): Uint8Array {
  return Buffer.from(
    library()
      .writer("json")
      .write(library().tagged(tag, values.map(toTransit))),
  );
}
