import { inspect, styleText } from "node:util";
import { isStewardError } from "../base/errors.js";
import { inertJson } from "../base/inert-json.js";
import { printable } from "../base/text.js";

/** Writes lines for a person to standard output. */
export function print(...lines: string[]): void {
  process.stdout.write(`${lines.join("\n")}\n`);
}

/** Writes one JSON line to standard output. */
export function printJson(value: unknown): void {
  print(
    inertJson(JSON.stringify(value, (_key, inner) => (typeof inner === "bigint" ? String(inner) : inner))),
  );
}

/** Writes a remark for a person to standard error, which keeps standard output fit for a pipe. */
export function remark(text: string): void {
  process.stderr.write(`${printable(text)}\n`);
}

export type Style = Parameters<typeof styleText>[0];

/** Colours text, if standard output is a terminal and `NO_COLOR` is not set. */
export function paint(style: Style, text: string): string {
  const plain = !process.stdout.isTTY || process.env.NO_COLOR || process.env.TERM === "dumb" || text === "";
  return plain ? text : styleText(style, text, { validateStream: false });
}

/** Ends the process: with one line for a failure that we can explain, and with the stack for a bug. */
export function fail(error: unknown): never {
  const text = isStewardError(error) ? `${printable(error.message)} [${error.code}]` : inspect(error);
  process.stderr.write(`steward: ${text}\n`);
  process.exit(1);
}
