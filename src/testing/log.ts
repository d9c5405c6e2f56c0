import type { Logger, LogMethod } from "../base/logger.js";

export interface LogLine {
  readonly level: "debug" | "info" | "warn" | "error";
  readonly message: string;
  /** Such as `plugin` and `err`. */
  readonly fields: Readonly<Record<string, unknown>>;
}

/** A logger that adds each line to `lines`, and prints nothing. */
export function recordingLogger(lines: LogLine[], inherited: object = {}): Logger {
  const method =
    (level: LogLine["level"]): LogMethod =>
    (first: object | string, message?: string) => {
      const fields = { ...inherited, ...(typeof first === "string" ? {} : first) };
      lines.push({ level, message: typeof first === "string" ? first : (message ?? ""), fields });
    };
  return {
    debug: method("debug"),
    info: method("info"),
    warn: method("warn"),
    error: method("error"),
    child: (fields) => recordingLogger(lines, { ...inherited, ...fields }),
  };
}
