import { styleText } from "node:util";
import { printable } from "./text.js";

export interface LogRecord extends Record<string, unknown> {
  time: string;
  level: "debug" | "info" | "warn" | "error";
  msg?: unknown;
  plugin?: unknown;
  err?: { code?: string; message?: string; stack?: string };
}

/** Who reads the lines. The journal keeps the time itself, and takes the level from a prefix. */
export type LogReader = "colour-terminal" | "terminal" | "file" | "journal";

const COLOURS = { debug: "gray", info: "cyan", warn: "yellow", error: "red" } as const;
const SYSLOG_PRIORITIES = { debug: 7, info: 6, warn: 4, error: 3 } as const;
const MAX_FIELD_LENGTH = 500;
/** The rest of a stack is the runtime calling the handler. JSON has all of it. */
const MAX_FRAMES = 6;

/** A record as one line for a person, followed by the stack if it tells of a bug. */
export function readable(record: LogRecord, reader: LogReader): string {
  const { time, level, msg = "", plugin, err, ...fields } = record;
  const paint = (style: (typeof COLOURS)[LogRecord["level"]], text: string): string =>
    reader === "colour-terminal" && text ? styleText(style, text, { validateStream: false }) : text;
  const message = typeof msg === "string" ? msg : JSON.stringify(msg);
  const cause = err?.message && !message.includes(err.message) ? `: ${err.message}` : "";
  const details = Object.entries({ ...(err?.code && { code: err.code }), ...fields })
    .map(([name, value]) => ` ${name}=${fieldOf(value)}`)
    .join("");
  const text = `${plugin === undefined ? "" : `[${plugin}] `}${message}${cause}`;
  const body = printable(text) + paint("gray", printable(details));
  const frames = (err?.stack?.split("\n") ?? [])
    .filter((line) => /^\s+at /.test(line))
    .slice(0, MAX_FRAMES)
    .map((frame) => paint("gray", printable(frame)));
  if (reader === "journal") {
    return [body, ...frames].map((line) => `<${SYSLOG_PRIORITIES[level]}>${line}\n`).join("");
  }
  const when = reader === "file" ? time : new Date(time).toTimeString().slice(0, 8);
  return `${[`${paint("gray", when)} ${paint(COLOURS[level], level.padEnd(5))} ${body}`, ...frames].join("\n")}\n`;
}

/** A key or an id is cut to a prefix that the admin commands accept; a word needs no quotes. */
function fieldOf(value: unknown): string {
  if (typeof value === "string" && /^0x[0-9a-f]{64,}$/.test(value)) return `${value.slice(0, 14)}…`;
  const text = typeof value === "string" && /^[\w./:@-]+$/.test(value) ? value : JSON.stringify(value);
  return text.length > MAX_FIELD_LENGTH ? `${text.slice(0, MAX_FIELD_LENGTH)}…` : text;
}
