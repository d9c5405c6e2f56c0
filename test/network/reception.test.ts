import { expect, test } from "vitest";
import { silentLogger } from "../../src/base/logger.js";
import { ManualClock } from "../../src/base/manual-clock.js";
import { MAX_HELD_BYTES, MAX_HELD_MESSAGES, Reception } from "../../src/network/client/reception.js";
import { message, range, textOf, topic } from "./support.js";

function setUp(onMessage) {
  const clock = new ManualClock();
  const taken = [];
  const events = [];
  const handlers = {
    message(received) {
      taken.push(received);
      return onMessage(taken.length);
    },
    online() {},
    offline: () => events.push("offline"),
    gap: (sinceMs) => events.push(sinceMs),
  };
  const reception = new Reception(handlers, clock, silentLogger);
  reception.setOnline();
  return { clock, reception, taken, events };
}

test("holds messages for a slow handler, in order, and reports those it cannot hold", async () => {
  let release;
  const { clock, reception, taken, events } = setUp((count) =>
    count === 1 ? new Promise((resolve) => (release = resolve)) : undefined,
  );
  const startMs = clock.now();
  for (const n of range(MAX_HELD_MESSAGES + 1)) reception.deliver(message(String(n), topic(), startMs));
  await clock.advance(5000);
  expect([taken.length, events]).toEqual([1, []]);

  reception.deliver(message("dropped", topic(), startMs + 3000));
  expect(reception.lastHeardAtMs).toBe(startMs);
  await clock.advance(1000);
  expect(events).toEqual([startMs + 3000]);
  release();
  await clock.advance(0);
  expect(taken.map(textOf)).toEqual(range(MAX_HELD_MESSAGES + 1).map(String));
  expect(reception.lastHeardAtMs).toBe(startMs + 5000);
});

test("bounds the bytes it holds, and does not believe an ancient timestamp", async () => {
  const { clock, reception, events } = setUp(() => new Promise(() => {}));
  const large = { ...message("", topic(), 1), payload: new Uint8Array(MAX_HELD_BYTES / 64) };
  for (const _ of range(66)) reception.deliver(large);
  await clock.advance(1000);
  expect(events).toEqual([clock.now() - 121_000]);
});

test("reports a message whose handler failed as a gap, and goes on", async () => {
  const { clock, reception, taken, events } = setUp((count) =>
    count === 1 ? Promise.reject(new Error("no")) : undefined,
  );
  const startMs = clock.now();
  for (const text of ["one", "two"]) reception.deliver(message(text, topic(), startMs));
  await clock.advance(1000);
  expect([taken.length, events]).toEqual([2, [startMs]]);
});

test("takes back a time that it reported as heard, before going offline", async () => {
  const { clock, reception, events } = setUp(() => undefined);
  const startMs = clock.now();
  await clock.advance(5000);
  reception.deliver(message("late"));
  reception.setOffline("gone", startMs);
  reception.setOffline("still gone", startMs);
  expect([events, reception.lastHeardAtMs]).toEqual([[startMs, "offline"], startMs]);
});
