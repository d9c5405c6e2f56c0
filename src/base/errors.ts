/** Every code that a {@link StewardError} can carry. `docs/errors.md` says what to do about each. */
export const ERROR_CODES = [
  "AMBIGUOUS_NAME",
  "BAD_ADDRESS",
  "BAD_ARGUMENT",
  "BAD_BUNDLE",
  "BAD_CONFIG",
  "BAD_FILE",
  "BAD_KEY",
  "BAD_LINK",
  "BAD_PASSPHRASE",
  "BAD_PLUGIN",
  "BAD_REMOTE_LOG",
  "BAD_SCHEDULE",
  "BAD_TOPIC",
  "CHAIN_REFUSED",
  "CHAIN_UNAVAILABLE",
  "DATA_DAMAGED",
  "DATA_LOCKED",
  "DATA_TOO_NEW",
  "DATA_UNWRITABLE",
  "HANDLER_TIMEOUT",
  "LIMIT_REACHED",
  "MALFORMED",
  "MISSING_KEY",
  "NEEDS_CONFIRMATION",
  "NETWORK_REFUSED",
  "NETWORK_UNAVAILABLE",
  "NOT_ALLOWED",
  "NOT_FOUND",
  "NOT_RUNNING",
  "PORT_IN_USE",
  "SECOND_OWNER",
  "TIMEOUT",
  "TOO_LARGE",
  "UNKNOWN_CHANNEL",
  "UNSUPPORTED",
] as const;

export type ErrorCode = (typeof ERROR_CODES)[number];

/** A failure that Steward can explain: a stable code, and one line naming the cause and the next step. */
export class StewardError extends Error {
  override readonly name = "StewardError";

  constructor(
    readonly code: ErrorCode,
    message: string,
    options?: { cause?: unknown },
  ) {
    super(message, options);
  }
}

/** Whether `error` is a {@link StewardError} with one of `codes`, or with any code when none is given. */
export function isStewardError(error: unknown, ...codes: ErrorCode[]): error is StewardError {
  return error instanceof StewardError && (codes.length === 0 || codes.includes(error.code));
}

/** The message of anything that was thrown. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
