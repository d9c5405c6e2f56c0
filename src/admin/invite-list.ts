import { CsvError, parse } from "csv-parse/sync";
import { isStewardError, StewardError } from "../base/errors.js";
import { decodeText } from "../base/text.js";
import { counted } from "../base/words.js";
import type { PublicKey } from "../crypto/keys.js";
import { MAX_MEMBERS } from "../organisation/rules/limits.js";
import { parsePublicKey } from "../wire/key-forms.js";

const MAX_LIST_BYTES = 16 * 1024 * 1024;
const MAX_NAMED_LINES = 10;
const DELIMITERS = [",", ";", "\t", "|"];
const KEY_HEADING = /^((public|chat|status|member|profile)[\s_-]*)*(key|pubkey|link)s?$/i;
/** What someone meant as a key, whole or damaged. */
const MEANT_AS_KEY = /^(0x|zq3)[0-9a-z….]{4,}$|^[0-9a-z]{40,}$|status\.app\/|^status-app:/i;
/** What a spreadsheet makes of digits that it takes for a number. */
const ROUNDED_NUMBER = /^\d([.,]\d+)?e\+\d+$/i;
/** Marks that come along when a key is copied from a web page or a chat. */
const INVISIBLE = /[\u00ad\u200b-\u200f\u202a-\u202e\u2060\ufeff]/g;

export interface InviteList {
  /** Each person once, with the line that first names them. */
  readonly people: readonly { readonly key: PublicKey; readonly line: number }[];
  /** What was passed over, for the user to see. */
  readonly remarks: readonly string[];
}

interface Cell {
  readonly text: string;
  readonly keys: readonly PublicKey[];
  /** Why a word that was meant as a key is not one. */
  readonly fault: string | undefined;
}

interface Row<Value = Cell> {
  readonly line: number;
  readonly cells: readonly Value[];
}

/**
 * Reads a list of people: a CSV file with their keys in one column, or text with a key on each line. `column` is
 * a heading or a number from 1. Throws `BAD_FILE`, naming the bad lines, unless every row names one person.
 */
export function readInviteList(bytes: Uint8Array, name: string, column?: string): InviteList {
  const refuse = (problem: string): StewardError =>
    new StewardError("BAD_FILE", `Nobody was invited. ${name} ${problem}`);
  if (bytes.length > MAX_LIST_BYTES) throw refuse(`is over ${MAX_LIST_BYTES / 2 ** 20} MiB.`);
  if (/^(504b0304|d0cf11e0)/.test(Buffer.from(bytes.subarray(0, 4)).toString("hex"))) {
    throw refuse("is a spreadsheet's own format. Save it as CSV.");
  }
  const all = splitRows(decodeText(bytes, name), refuse).map(({ line, cells }) => ({
    line,
    cells: cells.map(readCell),
  }));
  const [first] = all;
  // One line of keys alone is a list too.
  const sideways =
    all.length === 1 && !column && first?.cells.every(({ text, keys }) => !text || keys.length > 0);
  const rows = sideways && first ? keysAsRows(first) : all;
  const { index, start } = locateKeys(rows, column, refuse);

  const people = new Map<PublicKey, number>();
  const faults = new Map<string, number[]>();
  const repeats: number[] = [];
  for (const { line, cells } of rows.slice(start)) {
    const cell = cells[index];
    // A heading comes again where two files were joined.
    if (KEY_HEADING.test(cell?.text ?? "")) continue;
    const key = cell?.keys.length === 1 && !cell.fault ? cell.keys[0] : undefined;
    if (!key) faults.set(faultOf(cell, index), [...(faults.get(faultOf(cell, index)) ?? []), line]);
    else if (people.has(key)) repeats.push(line);
    else people.set(key, line);
  }
  if (faults.size > 0) {
    const count = [...faults.values()].flat().length;
    const named = [...faults].map(([fault, lines]) => `${linesOf(lines)}: ${fault}`);
    throw refuse(`has ${counted(count, "bad row")}. ${named.join(" ")}`);
  }
  if (people.size === 0) throw refuse("holds no key.");
  if (people.size > MAX_MEMBERS) throw refuse(`names more than ${counted(MAX_MEMBERS, "person", "people")}.`);
  const headings = rows.slice(0, start).map(({ line }) => line);
  const plain = start === 1 && KEY_HEADING.test(first?.cells[index]?.text ?? "");
  return {
    people: [...people].map(([key, line]) => ({ key, line })),
    remarks: [
      ...(start > 0 && !plain ? [`${linesOf(headings)} of ${name}: taken for a title or heading.`] : []),
      ...(repeats.length > 0 ? [`${linesOf(repeats)} of ${name}: the same person as an earlier line.`] : []),
    ],
  };
}

/** The rows that are neither blank nor comments, split by the delimiter that leaves the most keys standing alone. */
function splitRows(whole: string, refuse: (problem: string) => StewardError): Row<string>[] {
  // Excel names its delimiter on a first line. Blanking that keeps the line numbers.
  const [, declared] = /^"?sep=(.)"?\n/i.exec(whole) ?? [];
  const text = (declared ? whole.replace(/^.*/, "") : whole).replace(INVISIBLE, "");
  const present = DELIMITERS.filter((delimiter) => text.includes(delimiter));
  let best: { rows: Row<string>[]; score: number } | undefined;
  let failure: CsvError | undefined;
  for (const delimiter of declared ? [declared] : present.length > 0 ? present : [","]) {
    try {
      const rows = rowsOf(text, delimiter);
      const alone = rows
        .flatMap(({ cells }) => cells)
        .filter((cell) => /^[^\s,;|"]+$/.test(cell) && MEANT_AS_KEY.test(cell));
      if (alone.length > (best?.score ?? -1)) best = { rows, score: alone.length };
    } catch (error) {
      if (!(error instanceof CsvError)) throw error;
      failure = error;
    }
  }
  if (best && (best.score > 0 || !failure)) return best.rows;
  // The parser's own message quotes the file, which may hold a private key.
  throw refuse(`has a quotation mark that is not closed, on line ${failure?.line} or after it.`);
}

function rowsOf(text: string, delimiter: string): Row<string>[] {
  const rows: Row<string>[] = [];
  let line = 1;
  try {
    parse(text, {
      delimiter,
      relax_column_count: true,
      relax_quotes: true,
      on_record(record: string[], { lines }) {
        const cells = record.map((cell) => cell.trim());
        if (cells.some(Boolean) && !isComment(cells)) rows.push({ line, cells });
        line = lines + 1;
        return null;
      },
    });
  } catch (error) {
    throw Object.assign(error as Error, { line });
  }
  return rows;
}

/** A first column headed `#`, or holding `#1`, is no comment. The fence is from a list copied out of a chat. */
function isComment([first = "", ...rest]: readonly string[]): boolean {
  return (rest.length === 0 ? /^(#|\/\/|```)/ : /^(#|\/\/)(\s|0x|zQ3)/).test(first);
}

function readCell(text: string): Cell {
  const keys = new Set<PublicKey>();
  let fault: string | undefined;
  for (const written of text.split(/[\s,;|"“”'‘’`<>()]+/)) {
    const word = written.replace(/^[=@]+|[.:]$/g, "");
    if (!MEANT_AS_KEY.test(word)) continue;
    try {
      keys.add(parsePublicKey(word));
    } catch (error) {
      if (!isStewardError(error)) throw error;
      fault = /^0x[0-9a-f]{40}$/i.test(word)
        ? "That is a wallet address. Give the person's chat key."
        : error.message;
    }
  }
  if (ROUNDED_NUMBER.test(text))
    fault = "The spreadsheet has turned the key into a number. Format the column as text.";
  return { text, keys: [...keys], fault };
}

function keysAsRows({ line, cells }: Row): Row[] {
  return cells.flatMap((cell) => cell.keys.map((key) => ({ line, cells: [{ ...cell, keys: [key] }] })));
}

/** Which column holds the keys, and the first row after the title and the headings. */
function locateKeys(
  rows: readonly Row[],
  wanted: string | undefined,
  refuse: (problem: string) => StewardError,
): { index: number; start: number } {
  const firstKeyed = rows.findIndex(({ cells }) => cells.some(({ keys, fault }) => keys.length > 0 || fault));
  if (firstKeyed < 0) throw refuse("holds no key. Give one a line, as zQ3sh…, 0x04… or a status.app link.");
  const above = rows.slice(0, firstKeyed);
  const headed = (test: (heading: string) => boolean): { index: number; start: number }[] =>
    above.flatMap(({ cells }, at) =>
      cells.flatMap(({ text }, index) => (test(text) ? [{ index, start: at + 1 }] : [])),
    );
  const known = headed((heading) => KEY_HEADING.test(heading));
  const at = (index: number): { index: number; start: number } =>
    known.findLast((heading) => heading.index === index) ?? { index, start: firstKeyed };

  if (wanted !== undefined) {
    if (/^[1-9]\d*$/.test(wanted)) return at(Number(wanted) - 1);
    const named = headed((heading) => heading.toLowerCase() === wanted.trim().toLowerCase()).at(-1);
    if (!named) throw refuse(`has no column headed "${wanted}". Give its heading or its number.`);
    return named;
  }
  const columnsWith = (test: (cell: Cell) => boolean): number[] =>
    [
      ...new Set(rows.flatMap(({ cells }) => cells.flatMap((cell, index) => (test(cell) ? [index] : [])))),
    ].sort((a, b) => a - b);
  const keyed = columnsWith(({ keys }) => keys.length > 0);
  const found = keyed.length > 0 ? keyed : columnsWith(({ fault }) => fault !== undefined);
  const preferred = found.filter((index) => known.some((heading) => heading.index === index));
  const candidates = preferred.length > 0 ? preferred : found;
  // Two forms of the same key, as in the export of members, leave no doubt.
  const doubtful = rows.find(
    ({ cells }) => new Set(candidates.flatMap((index) => cells[index]?.keys ?? [])).size > 1,
  );
  if (candidates.length > 1 && doubtful) {
    const numbers = candidates.map((index) => index + 1).join(" and ");
    throw refuse(
      `has different keys in columns ${numbers} of line ${doubtful.line}. Choose one with --column.`,
    );
  }
  const filled = (index: number): number => rows.filter(({ cells }) => cells[index]?.keys.length).length;
  return at(candidates.toSorted((a, b) => filled(b) - filled(a))[0] ?? 0);
}

/** It never repeats the cell, which may be a private key. */
function faultOf(cell: Cell | undefined, index: number): string {
  if (cell?.fault) return cell.fault;
  if (cell && cell.keys.length > 1) return "There is more than one key.";
  return `There is no key in column ${index + 1}.`;
}

function linesOf(lines: readonly number[]): string {
  const more = lines.length > MAX_NAMED_LINES ? ` and ${lines.length - MAX_NAMED_LINES} more` : "";
  return `${lines.length === 1 ? "Line" : "Lines"} ${lines.slice(0, MAX_NAMED_LINES).join(", ")}${more}`;
}
