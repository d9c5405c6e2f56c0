import { styleText } from "node:util";
import { pino } from "pino";
import { isStewardError, StewardError } from "./errors.js";
import type { Logger } from "./logger.js";
import { printable } from "./text.js";

export const LOG_LEVELS = ["debug", "info", "warn", "error", "silent"] as const;

export interface LoggerOptions {
  /** JSON lines for a collector, instead of lines for a person. Default: whether `STEWARD_LOG_FORMAT` is `json`. */
  readonly json?: boolean;
  /** Default: `STEWARD_LOG_LEVEL`, or `info`. */
  readonly level?: string;
  /** Default: standard error. */
  readonly stream?: { write(text: string): unknown; isTTY?: boolean };
}

interface LogRecord extends Record<string, unknown> {
  time: string;
  level: "debug" | "info" | "warn" | "error";
  msg?: string;
  err?: { message?: string; stack?: string };
}

const COLOURS = { debug: "gray", info: "cyan", warn: "yellow", error: "red" } as const;
const SECRET_FIELDS = ["privateKey", "passphrase", "symmetricKey", "secret"];

/** A structured logger. */
export function createLogger(options: LoggerOptions = {}): Logger {
  const { env } = process;
  const { json = env.STEWARD_LOG_FORMAT === "json", stream = process.stderr } = options;
  const level = (options.level ?? (env.STEWARD_LOG_LEVEL || "info")).toLowerCase();
  if (!LOG_LEVELS.some((known) => known === level)) {
    throw new StewardError("BAD_ARGUMENT", `"${level}" is not a log level. Use ${LOG_LEVELS.join(", ")}.`);
  }
  const colour = stream.isTTY === true && !env.NO_COLOR;
  return pino(
    {
      level,
      base: undefined,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
      serializers: { err: describeError },
      redact: SECRET_FIELDS.flatMap((field) => [field, `*.${field}`]),
    },
    { write: (line) => void stream.write(json ? line : readable(JSON.parse(line), colour)) },
  );
}

/** Only these parts, because a library's error can carry a request with its credentials. */
function describeError(error: unknown): object {
  if (isStewardError(error)) return { code: error.code, message: error.message };
  return error instanceof Error ? { message: error.message, stack: error.stack } : { message: String(error) };
}

function readable({ time, level, msg = "", err, ...fields }: LogRecord, colour: boolean): string {
  const paint = (style: (typeof COLOURS)[LogRecord["level"]], text: string): string =>
    colour ? styleText(style, text, { validateStream: false }) : text;
  const details = Object.entries(fields).map(
    ([name, value]) => ` ${name}=${printable(JSON.stringify(value))}`,
  );
  const cause = err?.message && !msg.includes(err.message) ? `: ${err.message}` : "";
  const frames = err?.stack?.split("\n").filter((line) => /^\s+at /.test(line)) ?? [];
  const head = `${paint("gray", new Date(time).toTimeString().slice(0, 8))} ${paint(COLOURS[level], level.padEnd(5))}`;
  const lines = [
    `${head} ${printable(msg + cause)}${details.length > 0 ? paint("gray", details.join("")) : ""}`,
    ...frames.map((frame) => paint("gray", printable(frame))),
  ];
  return `${lines.join("\n")}\n`;
}
