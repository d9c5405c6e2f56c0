import { messageHash as referenceHash } from "@waku/core";
import { expect, onTestFinished, test } from "vitest";
import { DAY_MS, MINUTE_MS } from "../../src/base/clock.js";
import { ManualClock } from "../../src/base/manual-clock.js";
import { Archive, DEFAULT_RETENTION } from "../../src/network/node/archive.js";
import { messageHash, ProtoMessage } from "../../src/network/waku/message.js";
import { range } from "./support.js";

function setUp(retention = {}) {
  const clock = new ManualClock();
  const archive = new Archive(":memory:", { ...DEFAULT_RETENTION, ...retention }, clock, () => {});
  onTestFinished(() => archive.close());
  const add = (text, { offsetMs = 0, shard = "a", ...rest } = {}) => {
    const timestamp = BigInt(clock.now() + offsetMs) * 1_000_000n + 1n;
    const message = { payload: Buffer.from(text), contentTopic: "t", timestamp, ...rest };
    archive.add(shard, message, ProtoMessage.encode(message));
    return messageHash(shard, message);
  };
  const find = (query = {}) =>
    archive.find({ contentTopics: [], hashes: [], forward: true, limit: 100, withData: true, ...query });
  const textsOf = ({ entries }) =>
    entries.map(({ message }) => Buffer.from(ProtoMessage.decode(message).payload).toString());
  return { clock, add, find, textsOf, texts: (query = {}) => textsOf(find(query)) };
}

test("names a message as js-waku does", () => {
  const message = {
    payload: Buffer.from("hi"),
    contentTopic: "/a/1/b/c",
    timestamp: 1_700_000_000_123_456_789n,
  };
  for (const each of [message, { ...message, meta: Buffer.from("meta") }]) {
    expect(Buffer.from(messageHash("/waku/2/rs/16/32", each))).toEqual(
      Buffer.from(referenceHash("/waku/2/rs/16/32", each)),
    );
  }
});

test("keeps only lasting messages stamped within 20 s, each once", () => {
  const { add, texts } = setUp();
  add("too old", { offsetMs: -20_001 });
  add("old", { offsetMs: -20_000 });
  add("too new", { offsetMs: 20_001 });
  add("unstamped", { timestamp: undefined });
  add("ephemeral", { ephemeral: true });
  add("twice");
  add("twice");
  expect(texts()).toEqual(["old", "twice"]);
});

test.each([true, false])(
  "pages through equal timestamps on several topics without a hole or a repeat (forward: %s)",
  (forward) => {
    const { add, find, textsOf, texts } = setUp();
    for (const n of range(50)) add(String(n), { offsetMs: n % 4, contentTopic: `t${n % 3}` });
    add("other shard", { shard: "b", contentTopic: "t0" });
    add("other topic");
    const query = { pubsubTopic: "a", contentTopics: ["t0", "t1", "t2", "t0"] };
    const pages = [];
    let cursor;
    do {
      const page = find({ ...query, forward, limit: 7, cursor });
      pages.push(textsOf(page));
      cursor = page.cursor;
    } while (cursor);
    expect((forward ? pages : pages.reverse()).flat()).toEqual(texts(query));
    expect(texts(query).map((text) => Number(text) % 4)).toEqual(
      range(50)
        .map((n) => n % 4)
        .sort(),
    );
  },
);

test("looks up by hash, with or without the messages", () => {
  const { add, find, texts } = setUp();
  const hashes = [add("one"), new Uint8Array(32)];
  add("two");
  expect(texts({ hashes })).toEqual(["one"]);
  expect(find({ hashes, withData: false }).entries).toEqual([{ hash: hashes[0] }]);
  expect(() => find({ cursor: hashes[1] })).toThrow("cursor not found");
});

test("forgets by age", async () => {
  const { clock, add, texts } = setUp({ maxAgeMs: DAY_MS });
  add("old");
  clock.jump(DAY_MS - 10 * MINUTE_MS);
  add("new");
  await clock.advance(9 * MINUTE_MS);
  expect(texts()).toEqual(["old", "new"]);
  await clock.advance(2 * MINUTE_MS);
  expect(texts()).toEqual(["new"]);
});

test("forgets the oldest when it is full", () => {
  const { add, texts } = setUp({ maxBytes: 55_000 });
  for (const n of range(20)) add(String(n).padEnd(10_000), { offsetMs: n });
  expect(texts().map(Number)).toEqual([15, 16, 17, 18, 19]);
});
