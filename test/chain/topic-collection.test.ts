import { expect, test } from "vitest";
import { DAY_MS, MINUTE_MS } from "../../src/base/clock.js";
import { TopicCollection } from "../../src/chain.js";
import { topicNetwork } from "./topic-network.js";

const contentTopic = "/test/1/numbers/json";

function setUp(options = {}) {
  const network = topicNetwork();
  const seen = [];
  const numbers = new TopicCollection({
    network,
    contentTopic,
    clock: network.clock,
    decode: ({ payload }) => JSON.parse(String(payload)),
    idOf: String,
    onEntry: ({ value }) => seen.push(value),
    ...options,
  });
  const send = (value, how) => network.publish(contentTopic, Buffer.from(String(value)), how);
  const values = () =>
    numbers
      .entries()
      .map(({ value }) => value)
      .sort();
  return { network, clock: network.clock, numbers, seen, send, values };
}

test("history comes first, then live messages, each once and only if valid", async () => {
  const { network, clock, numbers, seen, send } = setUp();
  for (const value of [1, "not json", 2, 1]) await send(value);
  await clock.advance(MINUTE_MS);
  const query = network.query;
  network.query = async function* (...args) {
    await send(3);
    yield* query.apply(this, args);
  };
  await numbers.sync();
  for (const value of [2, 4, 4]) await send(value);
  await clock.advance(0);
  await numbers.sync();
  expect(seen).toEqual([1, 2, 3, 4]);
});

test("what Relay missed comes from Store, and what Store never had goes", async () => {
  const { clock, numbers, send, values } = setUp();
  await numbers.sync();
  await send(1, { relay: false });
  await send(2, { store: false });
  await send(3, { timestampMs: clock.now() - 5 * MINUTE_MS });
  await clock.advance(2 * MINUTE_MS);
  expect(values()).toEqual([2]);
  await numbers.sync();
  expect(values()).toEqual([1]);
});

test("a Store failure is reported, loses nothing, and does not move the mark", async () => {
  const { network, clock, numbers, send, values } = setUp();
  await numbers.sync();
  const mark = numbers.storedThroughMs;
  await send(1);
  await send(2, { relay: false });
  network.storeIsDown = true;
  await clock.advance(DAY_MS);
  await numbers.sync();
  expect([numbers.problem.code, numbers.storedThroughMs, values()]).toEqual([
    "NETWORK_UNAVAILABLE",
    mark,
    [1],
  ]);
  network.storeIsDown = false;
  await numbers.sync();
  expect([numbers.problem, values()]).toEqual([undefined, [1, 2]]);
});

test("live messages are checked in one batch, and wait while the check fails", async () => {
  const batches = [];
  const { clock, numbers, send, values } = setUp({
    async check(entries) {
      if (batches.push(entries.length) === 1) throw new Error("no RPC");
      return entries.map(({ value }) => (value % 2 ? "keep" : "drop"));
    },
  });
  await numbers.sync();
  for (const value of [1, 2, 3]) await send(value, { store: false });
  await clock.advance(1000);
  expect(numbers.waiting().map(({ reason }) => reason)).toEqual(["no RPC", "no RPC", "no RPC"]);
  await numbers.sync();
  expect([batches, values(), numbers.waiting()]).toEqual([[3, 3], [1, 3], []]);
});

test("dropped entries take no room, and a full collection says so instead of passing for complete", async () => {
  const check = async (entries) => entries.map(({ value }) => (value < 10 ? "keep" : "drop"));
  const { clock, numbers, send, values } = setUp({ maxEntries: 3, check });
  for (const value of [11, 12, 13, 14, 15, 1, 16, 2]) await send(value);
  await numbers.sync();
  expect([numbers.problem, values()]).toEqual([undefined, [1, 2]]);
  const mark = numbers.storedThroughMs;
  for (const value of [3, 4]) await send(value);
  await clock.advance(5 * MINUTE_MS);
  await numbers.sync();
  expect([numbers.problem.code, numbers.storedThroughMs]).toEqual(["LIMIT_REACHED", mark]);
});

test("old entries are forgotten, a failing callback is reported, and stop ends delivery", async () => {
  const errors = [];
  const { clock, numbers, send, values } = setUp({
    historyMs: DAY_MS,
    onEntry: () => JSON.parse("{"),
    onError: (error) => errors.push(error.name),
  });
  await send(1);
  await numbers.sync();
  expect([values(), errors]).toEqual([[1], ["SyntaxError"]]);
  await clock.advance(2 * DAY_MS);
  await numbers.sync();
  await numbers.stop();
  await send(2);
  await clock.advance(MINUTE_MS);
  expect(values()).toEqual([]);
});
