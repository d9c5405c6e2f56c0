import { dirname, resolve } from "node:path";
import {
  type Document,
  isMap,
  isNode,
  isPair,
  isScalar,
  isSeq,
  LineCounter,
  parseDocument,
  visit,
} from "yaml";
import { isStewardError, messageOf, StewardError } from "../base/errors.js";
import { decodeText, decodeUnicode, readUserFile } from "../base/text.js";
import type { ConfigPath } from "./config-error.js";

/** Numbers that would not survive being read as one: keys and addresses, leading zeros, and long amounts. */
const NOT_A_NUMBER = /^(0x|0\d|\d{16})|^\d+e\d{3}/i;

/** A run of letters with no ASCII among them, or a piece of UTF-8. */
const NOT_WESTERN = /[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]/;

/** A `steward.yaml` that has been read, and can say on which line a fault lies. */
export class ConfigFile {
  /** What the file holds, for `parseConfig` or `new Bot`. */
  readonly input: Record<string, unknown>;
  /** Where the files that it names are looked for. */
  readonly folder: string;
  readonly #lines = new LineCounter();
  readonly #document: Document;

  /** Throws `BAD_FILE`, or `BAD_CONFIG` when the file is not YAML. */
  constructor(readonly path: string) {
    this.folder = dirname(resolve(path));
    const text = readYaml(path);
    this.#document = parseDocument(text, { lineCounter: this.#lines, prettyErrors: false, merge: true });
    const [fault] = [...this.#document.errors, ...this.#document.warnings];
    // The parser's own excerpt is left out, since the line may hold a key.
    if (fault)
      throw this.#at(
        fault.pos[0],
        "BAD_CONFIG",
        `This is not valid YAML: ${fault.message.replace(/\.$/, "")}.`,
      );
    keepAsWritten(this.#document);
    let input: unknown;
    try {
      input = this.#document.toJS();
    } catch (error) {
      throw new StewardError("BAD_CONFIG", `${path}: This is not valid YAML: ${messageOf(error)}.`);
    }
    if (input === null)
      throw new StewardError("BAD_CONFIG", `${path} is empty. Write at least "name: My Bot".`);
    if (typeof input !== "object" || Array.isArray(input)) {
      throw this.#at(0, "BAD_CONFIG", 'Write keys and values here, such as "name: My Bot".');
    }
    this.input = input as Record<string, unknown>;
  }

  /** An error about one of this file's values, with the file and line before it. Any other is given back. */
  locate(error: unknown): unknown {
    if (!isStewardError(error) || !("path" in error) || !Array.isArray(error.path)) return error;
    return this.#at(this.#offsetOf(error.path), error.code, error.message);
  }

  #at(offset: number, code: StewardError["code"], message: string): StewardError {
    const { line } = this.#lines.linePos(offset);
    return new StewardError(code, `${this.path}:${line}: ${message}`);
  }

  /** Where the deepest key of `path` that is in the file stands. */
  #offsetOf(path: ConfigPath): number {
    let node: unknown = this.#document.contents;
    let offset = 0;
    for (const step of path) {
      const names = (key: unknown): boolean => isScalar(key) && String(key.value) === String(step);
      const pair = isMap(node) ? node.items.find(({ key }) => names(key)) : undefined;
      const item = isSeq(node)
        ? typeof step === "number"
          ? node.items[step]
          : node.items.find(names)
        : undefined;
      const place = pair?.key ?? item;
      if (!isNode(place)) continue;
      offset = place.range?.[0] ?? offset;
      node = pair ? pair.value : item;
    }
    return offset;
  }
}

/** Any bytes read as Windows-1252, so a file in another code page would give members a garbled name in silence. */
function readYaml(path: string): string {
  const bytes = readUserFile(path);
  const text = decodeText(bytes, path);
  const lines = decodeUnicode(bytes) === undefined ? Buffer.from(bytes).toString("latin1").split("\n") : [];
  const odd = lines.findIndex((line) => NOT_WESTERN.test(line) && !/^\s*#/.test(line));
  if (odd < 0) return text;
  throw new StewardError(
    "BAD_FILE",
    `${path}:${odd + 1}: This text is neither UTF-8 nor Windows-1252. Save the file as UTF-8.`,
  );
}

/**
 * Undoes YAML's guesses, which would turn the name `1.10` into 1.1 and a key into a rounded number. Our own
 * schema reads numbers and flags from text; plugins' schemas expect them typed, and get all that are safe.
 */
function keepAsWritten(document: Document): void {
  visit(document, {
    Scalar(role, scalar, ancestors) {
      const { source, value } = scalar;
      if (source === undefined || !(typeof value === "number" || typeof value === "boolean")) return;
      const top = ancestors.find(isPair)?.key;
      const forPlugin = role !== "key" && isScalar(top) && top.value === "plugins";
      if (!forPlugin || NOT_A_NUMBER.test(source)) scalar.value = source;
    },
  });
}
