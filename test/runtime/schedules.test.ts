import { describe, expect, test } from "vitest";
import { startWorld } from "../support/world.js";

const HOUR = 3_600_000;
const minute = (ms) => new Date(ms).toISOString().slice(5, 16);

/** A bot with one schedule, and the times at which it ran. */
async function scheduled(when, { timeZone = undefined, now = undefined } = {}) {
  const runs = [];
  const prepareWith = (rule) => (bot) =>
    bot.schedule("task", rule, { timeZone }, () => runs.push(minute(bot.clock.now())));
  return {
    runs,
    prepareWith,
    world: await startWorld({ organisations: {}, now, prepare: prepareWith(when) }),
  };
}

describe("schedules", () => {
  test("an interval keeps its due time through restarts", async () => {
    const { world, runs } = await scheduled("every 1h");
    for (let round = 0; round < 5; round++) {
      await world.advance("25m");
      await (round % 2 ? world.crash() : world.restart());
    }
    expect(runs).toEqual(["01-05T13:00", "01-05T14:00"]);
  });

  test("the runs missed in an outage happen once, on return", async () => {
    const { world, runs } = await scheduled("0 * * * *");
    await world.crash({ down: "5h30m" });
    await world.advance("45m");
    expect(runs).toEqual(["01-05T17:30", "01-05T18:00"]);
  });

  test("so do those missed in a stall, or when the system time jumps", async () => {
    const { world, runs } = await scheduled("0 * * * *");
    await world.clock.stall(3.5 * HOUR);
    expect(runs).toEqual(["01-05T15:30"]);
    world.clock.jump(3 * HOUR);
    await world.advance("2m");
    expect(runs).toHaveLength(2);
  });

  test("a system time set back repeats no daily run", async () => {
    const { world, runs } = await scheduled("30 12 * * *");
    await world.advance("1h");
    world.clock.jump(-2 * HOUR);
    await world.advance("3h");
    expect(runs).toEqual(["01-05T12:30"]);
  });

  test.each([
    ["02:30 is skipped", "2026-03-28T00:00Z", ["03-28T01:30", "03-29T01:30", "03-30T00:30"]],
    ["02:30 comes twice", "2026-10-24T00:00Z", ["10-24T00:30", "10-25T00:30", "10-26T01:30"]],
  ])("a daily job runs once on the day that %s", async (_, now, wanted) => {
    const { world, runs } = await scheduled("30 2 * * *", { timeZone: "Europe/Berlin", now });
    await world.advance("25h");
    // In the hour of the change.
    await world.crash();
    await world.advance("40h");
    expect(runs).toEqual(wanted);
  });

  test("a changed rule takes effect at once", async () => {
    const { world, runs, prepareWith } = await scheduled("every 1d");
    await world.restart({ prepare: prepareWith("every 10m") });
    await world.advance("11m");
    expect(runs).toEqual(["01-05T12:10"]);
  });

  test("runs never overlap, even past the timeout, and a failure does not end the schedule", async () => {
    let [running, most, runs] = [0, 0, 0];
    const world = await startWorld({
      allowFailures: true,
      prepare: (bot) =>
        bot.schedule("slow", "every 10s", async () => {
          runs += 1;
          most = Math.max(most, ++running);
          await new Promise((resolve) => bot.after("45s", resolve));
          running -= 1;
        }),
    });
    await world.advance("2m");
    expect({ most, runs }).toEqual({ most: 1, runs: 3 });
    expect(world.failures[0].error.code).toBe("HANDLER_TIMEOUT");
  });

  test("the status gives the last and the next run", async () => {
    const { world } = await scheduled("0 * * * *");
    await world.advance("61m");
    const [status] = world.bot.plugins().at(-1).schedules;
    expect([status.schedule, minute(status.lastRunAtMs), minute(status.nextRunAtMs)]).toEqual([
      "0 * * * *",
      "01-05T13:00",
      "01-05T14:00",
    ]);
  });

  test("a wrong rule, zone or repeated name is refused", async () => {
    const { bot } = (await scheduled("every 1h")).world;
    expect(() => bot.schedule("a", "sometimes", () => {})).toThrow("is not a schedule");
    expect(() => bot.schedule("a", "0 9 * * *", { timeZone: "Mars" }, () => {})).toThrow("not a time zone");
    expect(() => bot.schedule("task", "every 2h", () => {})).toThrow("declared twice");
  });
});

describe("jobs", () => {
  test("survive a crash, run in the order of their times, and can be replaced and cancelled", async () => {
    const ran = [];
    let job;
    const world = await startWorld({
      prepare(bot) {
        job = bot.job("remind", ({ data }) => ran.push(data));
      },
    });
    job.after("2h", "second");
    job.after("1h", "replaced", { key: "k" });
    job.after("30m", "first", { key: "k" });
    job.at(new Date("2026-01-06T12:00Z"), "tomorrow");
    expect(job.cancel(job.after("1m", "cancelled"))).toBe(true);
    expect(job.pending().map(({ data }) => data)).toEqual(["first", "second", "tomorrow"]);
    await world.advance();
    await world.crash({ down: "3h" });
    expect(ran).toEqual(["first", "second"]);
    await world.restart();
    await world.advance("22h");
    expect([ran, job.pending()]).toEqual([["first", "second", "tomorrow"], []]);
    expect(() => job.at("never")).toThrow("valid Date");
  });
});

test("timers in memory repeat after a failure, and can be removed", async () => {
  const world = await startWorld({ allowFailures: true });
  let ticks = 0;
  const remove = world.bot.every("10s", () => {
    ticks += 1;
    throw new Error("tick");
  });
  await world.advance("35s");
  remove();
  await world.advance("35s");
  expect([ticks, world.failures.length]).toEqual([3, 3]);
});
