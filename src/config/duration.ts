import { DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS } from "../base/clock.js";
import { StewardError } from "../base/errors.js";

/** Milliseconds, or text such as `30s`, `1h30m` or `2 days`. */
export type Duration = number | string;

const UNITS: readonly (readonly [RegExp, number])[] = [
  [/^(ms|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, SECOND_MS],
  [/^(m|mins?|minutes?)$/, MINUTE_MS],
  [/^(h|hrs?|hours?)$/, HOUR_MS],
  [/^(d|days?)$/, DAY_MS],
  [/^(w|weeks?)$/, 7 * DAY_MS],
];
/** A century, which keeps every due time a valid date. */
const MAX_DURATION_MS = 36_525 * DAY_MS;
const MAX_DURATION_LENGTH = 100;

/** The milliseconds in a duration, or undefined when it is not one. A bare number in text has no unit, so is not. */
export function tryParseDuration(duration: Duration): number | undefined {
  const totalMs = typeof duration === "number" ? duration : sumOfParts(duration);
  return totalMs >= 0 && totalMs <= MAX_DURATION_MS ? Math.round(totalMs) : undefined;
}

function sumOfParts(text: string): number {
  if (typeof text !== "string" || text.length > MAX_DURATION_LENGTH) return Number.NaN;
  let totalMs = 0;
  const rest = text
    .toLowerCase()
    .replace(/(\d+(?:\.\d+)?)\s*([a-z]+)/g, (_, amount: string, unit: string) => {
      totalMs += Number(amount) * (UNITS.find(([names]) => names.test(unit))?.[1] ?? Number.NaN);
      return "";
    });
  return rest.trim() === "" && rest !== text.toLowerCase() ? totalMs : Number.NaN;
}

/** The milliseconds in a duration. Throws `BAD_ARGUMENT`. */
export function parseDuration(duration: Duration): number {
  const durationMs = tryParseDuration(duration);
  if (durationMs !== undefined) return durationMs;
  throw new StewardError(
    "BAD_ARGUMENT",
    `${JSON.stringify(String(duration).slice(0, 40))} is not a duration. Write one such as 30s, 10m, 1h30m or 2d.`,
  );
}

/** Text such as `1h 30m`, rounded up to a second. {@link parseDuration} reads it back. */
export function formatDuration(durationMs: number): string {
  let leftMs = Math.ceil(durationMs / SECOND_MS) * SECOND_MS;
  const parts: string[] = [];
  for (const [unit, unitMs] of Object.entries({ d: DAY_MS, h: HOUR_MS, m: MINUTE_MS, s: SECOND_MS })) {
    if (leftMs >= unitMs) parts.push(`${Math.floor(leftMs / unitMs)}${unit}`);
    leftMs %= unitMs;
  }
  return parts.join(" ") || "0s";
}
