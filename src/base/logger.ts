/** One level of a {@link Logger}: a message, with optional fields before it. */
export interface LogMethod {
  (message: string): void;
  (fields: object, message: string): void;
}

/** The part of pino's interface that Steward uses. Never give it a key or the text of a private message. */
export interface Logger {
  debug: LogMethod;
  info: LogMethod;
  warn: LogMethod;
  error: LogMethod;
  child(fields: Record<string, unknown>): Logger;
}

const ignore = (): void => {};

export const silentLogger: Logger = {
  debug: ignore,
  info: ignore,
  warn: ignore,
  error: ignore,
  child: () => silentLogger,
};
