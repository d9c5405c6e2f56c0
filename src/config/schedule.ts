import { createTask, type ParsedFields, parse } from "node-cron";
import { DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS } from "../base/clock.js";
import { messageOf, StewardError } from "../base/errors.js";
import { tryParseDuration } from "./duration.js";

/** When something repeats. */
export interface Schedule {
  /** As it was written, with the time zone if one was given. */
  readonly text: string;
  /** Set for `every …`, and undefined for a cron expression. */
  readonly intervalMs: number | undefined;
  /** The first due time after `afterMs`. */
  next(afterMs: number): number;
  /** The longest wait between two runs, by the wall clock: a daylight-saving hour does not count. */
  longestGapMs(): number;
}

/** Dates fall on the same weekdays again after 28 years, so a day that does not come by then never will. */
const CYCLE_DAYS = 28 * 366;
const CYCLE_START_MS = Date.UTC(2024, 0, 1);

/**
 * Reads `every 30s` (or `every 1h30m`, `every day`) or a cron expression of five or six fields, which runs by
 * the clocks of `timeZone`, or UTC. Throws `BAD_SCHEDULE`.
 */
export function parseSchedule(written: string, timeZone?: string): Schedule {
  const text = String(written).trim().replace(/\s+/g, " ");
  const offsetAt = offsetsOf(timeZone);
  const interval = /^every ?(.*)$/i.exec(text)?.[1];
  if (interval === undefined) return cronSchedule(text, timeZone, offsetAt);
  const intervalMs = tryParseDuration(/^\d/.test(interval) ? interval : `1${interval}`);
  if (intervalMs === undefined) throw badSchedule(text, "the interval needs a number and a unit");
  if (intervalMs < SECOND_MS) throw badSchedule(text, "the shortest interval is 1s");
  return { text, intervalMs, next: (afterMs) => afterMs + intervalMs, longestGapMs: () => intervalMs };
}

function cronSchedule(
  text: string,
  timeZone: string | undefined,
  offsetAt: (atMs: number) => number,
): Schedule {
  let fields: ParsedFields;
  try {
    fields = parse(text);
  } catch (cause) {
    throw badSchedule(text, messageOf(cause));
  }
  const isDue = dayTest(fields);
  const timesMs = fields.hour
    .flatMap((hour) => fields.minute.map((minute) => hour * HOUR_MS + minute * MINUTE_MS))
    .flatMap((minuteMs) => fields.second.map((second) => minuteMs + second * SECOND_MS))
    .sort((a, b) => a - b);
  const hourly = fields.hour.length === 24;

  function next(afterMs: number): number {
    const todayMs = Math.floor((afterMs + offsetAt(afterMs)) / DAY_MS) * DAY_MS;
    for (let day = -1; day < CYCLE_DAYS; day++) {
      const dayMs = todayMs + day * DAY_MS;
      if (!isDue(dayMs)) continue;
      const { beforeMs, laterMs, changeAtMs } = offsetsAround(dayMs, offsetAt);
      let soonestMs = Number.POSITIVE_INFINITY;
      for (const timeMs of timesMs) {
        const byOld = dayMs + timeMs - beforeMs;
        const byNew = dayMs + timeMs - laterMs;
        // A time that the change skips runs by the old offset. One that it repeats runs the first time only,
        // unless the job runs in every hour.
        const oldCounts = byOld < changeAtMs || byNew < changeAtMs;
        if (oldCounts && byOld > afterMs) soonestMs = Math.min(soonestMs, byOld);
        if (byNew >= changeAtMs && byNew > afterMs && (hourly || !oldCounts))
          soonestMs = Math.min(soonestMs, byNew);
      }
      if (Number.isFinite(soonestMs)) return soonestMs;
    }
    throw badSchedule(text, "no date ever matches it");
  }

  function longestGapMs(): number {
    let longestMs = timesMs.reduce(
      (most, timeMs, index) => Math.max(most, timeMs - (timesMs[index - 1] ?? timeMs)),
      0,
    );
    const spanMs = (timesMs.at(-1) ?? 0) - (timesMs[0] ?? 0);
    let previous: number | undefined;
    for (let day = 0; day < 2 * CYCLE_DAYS; day++) {
      if (!isDue(CYCLE_START_MS + day * DAY_MS)) continue;
      if (previous !== undefined) longestMs = Math.max(longestMs, (day - previous) * DAY_MS - spanMs);
      if (previous !== undefined && day > CYCLE_DAYS) break;
      previous = day;
    }
    return longestMs;
  }

  next(CYCLE_START_MS);
  return { text: timeZone ? `${text} (${timeZone})` : text, intervalMs: undefined, next, longestGapMs };
}

/** Tests a date, given as its midnight in UTC. Like node-cron, it wants both day fields to match. */
function dayTest({ dayOfMonth, month, dayOfWeek }: ParsedFields): (dayMs: number) => boolean {
  if ([...dayOfMonth, ...dayOfWeek].every((day) => typeof day === "number")) {
    return (dayMs) => {
      const date = new Date(dayMs);
      return (
        month.includes(date.getUTCMonth() + 1) &&
        dayOfMonth.includes(date.getUTCDate()) &&
        dayOfWeek.includes(date.getUTCDay())
      );
    };
  }
  // node-cron knows what L, W and # mean. Its task is never started, since it would run by the system's time.
  const task = createTask(`0 0 ${dayOfMonth} ${month} ${dayOfWeek}`, () => {}, { timezone: "UTC" });
  void task.destroy();
  return (dayMs) => task.match(new Date(dayMs));
}

/** How far a zone's clocks are ahead of UTC at each moment. */
function offsetsOf(timeZone: string | undefined): (atMs: number) => number {
  if (timeZone === undefined) return () => 0;
  let format: Intl.DateTimeFormat;
  try {
    format = new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName: "longOffset" });
  } catch (cause) {
    const problem = `${JSON.stringify(timeZone)} is not a time zone. Use a name such as Europe/Berlin or UTC.`;
    throw new StewardError("BAD_SCHEDULE", problem, { cause });
  }
  return (atMs) => {
    const [, sign, hours = 0, minutes = 0] = /GMT([+-])(\d\d):(\d\d)/.exec(format.format(atMs)) ?? [];
    return (sign === "-" ? -1 : 1) * (Number(hours) * HOUR_MS + Number(minutes) * MINUTE_MS);
  };
}

/** The offsets on either side of a local day, and the moment at which one gives way to the other. */
function offsetsAround(
  dayMs: number,
  offsetAt: (atMs: number) => number,
): { beforeMs: number; laterMs: number; changeAtMs: number } {
  let low = dayMs - DAY_MS;
  let high = dayMs + 2 * DAY_MS;
  const beforeMs = offsetAt(low);
  const laterMs = offsetAt(high);
  while (beforeMs !== laterMs && high - low > MINUTE_MS) {
    const middle = low + Math.floor((high - low) / MINUTE_MS / 2) * MINUTE_MS;
    if (offsetAt(middle) === beforeMs) low = middle;
    else high = middle;
  }
  return { beforeMs, laterMs, changeAtMs: high };
}

function badSchedule(text: string, reason: string): StewardError {
  return new StewardError(
    "BAD_SCHEDULE",
    `${JSON.stringify(text.slice(0, 80))} is not a schedule: ${reason}. Write "every 30m", or a cron expression such as "0 9 * * mon".`,
  );
}
