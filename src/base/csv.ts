import { stringify } from "csv-stringify/sync";

/**
 * CSV for a spreadsheet. No cell runs as a formula or splits at another locale's delimiter, and a byte-order mark
 * says that the text is UTF-8.
 */
export function writeCsv(rows: readonly (readonly unknown[])[], lineEnds: "unix" | "windows"): string {
  return stringify([...rows], {
    bom: true,
    escape_formulas: true,
    quoted_match: /[;\t\r\n]/,
    record_delimiter: lineEnds,
  });
}
