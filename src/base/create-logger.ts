import { fstatSync } from "node:fs";
import { pino } from "pino";
import { isStewardError, StewardError } from "./errors.js";
import { inertJson } from "./inert-json.js";
import { type LogReader, readable } from "./log-format.js";
import type { Logger } from "./logger.js";

const LOG_LEVELS = ["debug", "info", "warn", "error", "silent"] as const;
const LOG_FORMATS = ["text", "json"] as const;

export interface LoggerOptions {
  /** JSON lines for a collector, instead of lines for a person. Default: whether `STEWARD_LOG_FORMAT` is `json`. */
  readonly json?: boolean;
  /** Default: `STEWARD_LOG_LEVEL`, or `info`. */
  readonly level?: string;
  /** Default: standard error. */
  readonly stream?: { write(text: string): unknown; isTTY?: boolean };
}

const SECRET_FIELDS = ["privateKey", "passphrase", "password", "symmetricKey", "secret", "apiKey"];
const RECORD_FIELDS = ["time", "level", "msg"];

/** A structured logger. Throws `BAD_ARGUMENT` for an unknown level or format. */
export function createLogger(options: LoggerOptions = {}): Logger {
  const { env } = process;
  const { stream = process.stderr } = options;
  const json = options.json ?? oneOf(LOG_FORMATS, env.STEWARD_LOG_FORMAT || "text", "format") === "json";
  const reader = readerOf(stream);
  const logger = pino(
    {
      level: oneOf(LOG_LEVELS, options.level ?? (env.STEWARD_LOG_LEVEL || "info"), "level"),
      base: undefined,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }), log: withOwnNames },
      serializers: { err: describeError },
      redact: SECRET_FIELDS.flatMap((field) => [field, `*.${field}`]),
    },
    { write: (line) => void stream.write(json ? inertJson(line) : readable(JSON.parse(line), reader)) },
  );
  // Children inherit this, and pino's formatters do not see their fields.
  const { child } = logger;
  return Object.assign<object, Pick<Logger, "child">>(logger, {
    child(fields) {
      return Reflect.apply(child, this, [withOwnNames(fields)]);
    },
  }) as Logger;
}

function oneOf<Word extends string>(words: readonly Word[], given: string, what: string): Word {
  const word = words.find((known) => known === given.trim().toLowerCase());
  if (word) return word;
  throw new StewardError("BAD_ARGUMENT", `"${given}" is not a log ${what}. Use ${words.join(", ")}.`);
}

function readerOf(stream: NonNullable<LoggerOptions["stream"]>): LogReader {
  if (stream.isTTY) return process.env.NO_COLOR ? "terminal" : "colour-terminal";
  return stream === process.stderr && isJournal(process.stderr) ? "journal" : "file";
}

/** Whether one of our own streams goes to the systemd journal. */
export function isJournal({ fd }: { readonly fd: number }): boolean {
  if (!process.env.JOURNAL_STREAM) return false;
  // A child of a service inherits the variable even when its output goes elsewhere.
  const { dev, ino } = fstatSync(fd);
  return process.env.JOURNAL_STREAM === `${dev}:${ino}`;
}

/** A plugin's field called `level` or `time` would hide the record's own, so it gets an underscore. */
function withOwnNames(fields: Record<string, unknown>): Record<string, unknown> {
  if (!RECORD_FIELDS.some((name) => name in fields)) return fields;
  return Object.fromEntries(
    Object.entries(fields).map(([name, value]) => [RECORD_FIELDS.includes(name) ? `${name}_` : name, value]),
  );
}

/** Only these parts, because a library's error can carry a request with its credentials. */
function describeError(error: unknown): object {
  if (isStewardError(error)) return { code: error.code, message: error.message };
  return error instanceof Error ? { message: error.message, stack: error.stack } : { message: String(error) };
}
