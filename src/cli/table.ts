import { createRequire } from "node:module";
import { lazy } from "../base/lazy.js";
import { printable } from "../base/text.js";
import { paint } from "./output.js";

/** A cell of users' text is cut to this many columns, so that one long name does not spoil every row. */
const MAX_TEXT_WIDTH = 60;

const stringWidth = lazy<typeof import("string-width")>(() => createRequire(import.meta.url)("string-width"));

function widthOf(text: string): number {
  return /^[ -~]*$/.test(text) ? text.length : stringWidth().default(text);
}

/** Users' text, short enough for a table. */
export function clipped(text: string): string {
  if (widthOf(text) <= MAX_TEXT_WIDTH && text.length <= 8 * MAX_TEXT_WIDTH) return text;
  const kept = [...text.slice(0, 8 * MAX_TEXT_WIDTH)].slice(0, MAX_TEXT_WIDTH - 1);
  while (widthOf(kept.join("")) >= MAX_TEXT_WIDTH) kept.pop();
  return `${kept.join("")}…`;
}

/** Rows in aligned columns. No control character of a cell survives. */
export function aligned(rows: readonly (readonly string[])[]): string[] {
  const cells = rows.map((row) => row.map(printable));
  const widths: number[] = [];
  for (const row of cells) {
    for (const [column, cell] of row.entries()) widths[column] = Math.max(widths[column] ?? 0, widthOf(cell));
  }
  const pad = (cell: string, column: number): string =>
    cell + " ".repeat((widths[column] ?? 0) - widthOf(cell));
  return cells.map((row) => row.map(pad).join("  ").trimEnd());
}

/** A table with a column for each entry of `columns`, except those that are empty in every row. */
export function table<Item>(
  items: readonly Item[],
  columns: Record<string, (item: Item) => string>,
): string[] {
  const filled = Object.entries(columns).filter(([, cellOf]) => items.some((item) => cellOf(item) !== ""));
  const [heading = "", ...rows] = aligned([
    filled.map(([name]) => name),
    ...items.map((item) => filled.map(([, cellOf]) => cellOf(item))),
  ]);
  return [paint("bold", heading), ...rows];
}
