import { inspect } from "node:util";
import { isStewardError } from "../base/errors.js";
import { printable } from "../base/text.js";

/** Writes lines for a person to standard output. */
export function print(...lines: string[]): void {
  process.stdout.write(`${lines.join("\n")}\n`);
}

/** Writes one JSON line to standard output. */
export function printJson(value: unknown): void {
  print(JSON.stringify(value, (_key, inner) => (typeof inner === "bigint" ? String(inner) : inner)));
}

/** Ends the process: with one line for a failure that we can explain, and with the stack for a bug. */
export function fail(error: unknown): never {
  const text = isStewardError(error) ? `${printable(error.message)} [${error.code}]` : inspect(error);
  process.stderr.write(`steward: ${text}\n`);
  process.exit(1);
}
