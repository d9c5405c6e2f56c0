import { randomBytes } from "node:crypto";
import { expect, test } from "vitest";
import { SegmentMessage } from "../../src/wire/generated/layers.js";
import { classify } from "../../src/wire/layers.js";
import { Reassembler, SEGMENT_LIMITS, splitIntoSegments } from "../../src/wire/segments.js";
import { code } from "../support/errors.js";

const data = randomBytes(250);
const [first, second, third] = splitIntoSegments(data, 100);
const changed = (bytes, fields) => SegmentMessage.encode({ ...SegmentMessage.decode(bytes), ...fields });
const feed = (reassembler, segments, nowMs = 0) =>
  segments.map((bytes) => reassembler.add("alice", bytes, nowMs)).at(-1);

test("what fits is not split, and what no receiver would join is refused", () => {
  expect(splitIntoSegments(data, 250)).toEqual([data]);
  expect(() => splitIntoSegments(Buffer.alloc(SEGMENT_LIMITS.maxSegments + 1), 1)).toThrow(code("TOO_LARGE"));
  expect(() => splitIntoSegments(data, 0)).toThrow(code("BAD_ARGUMENT"));
});

test("segments join in any order, past repeats and parity", () => {
  const parity = changed(first, { segmentsCount: 0, paritySegmentsCount: 1, payload: randomBytes(100) });
  expect([first, parity].map(classify)).toEqual(["segment", "segment"]);
  const reassembler = new Reassembler();
  expect(feed(reassembler, [third, parity, third, first, second])).toEqual(data);
  expect([reassembler.pending, reassembler.pendingBytes]).toEqual([0, 0]);
});

test("another signer's slice cannot spoil a message", () => {
  const reassembler = new Reassembler();
  reassembler.add("mallory", changed(second, { payload: randomBytes(100) }), 0);
  expect(feed(reassembler, [first, second, third])).toEqual(data);
});

test("slices that miss the hash are dropped, and a resend then works", () => {
  const reassembler = new Reassembler();
  expect(() => feed(reassembler, [first, changed(second, { payload: Buffer.of(1) }), third])).toThrow(
    code("MALFORMED"),
  );
  expect(feed(reassembler, [first, second, third])).toEqual(data);
});

test.each([
  [{ index: 3 }, "MALFORMED"],
  [{ segmentsCount: 1 }, "MALFORMED"],
  [{ entireMessageHash: Buffer.of(1) }, "MALFORMED"],
  [{ segmentsCount: 2 ** 32 - 1 }, "TOO_LARGE"],
])("a segment with %o is %s", (fields, name) => {
  expect(() => feed(new Reassembler(), [changed(first, fields)])).toThrow(code(name));
});

test("a message over the size limit frees what it held", () => {
  const reassembler = new Reassembler({ maxMessageBytes: 150 });
  expect(() => feed(reassembler, [first, second])).toThrow(code("TOO_LARGE"));
  expect(reassembler.pendingBytes).toBe(0);
});

test("an unfinished message waits only so long for its next slice", () => {
  const reassembler = new Reassembler({ maxAgeMs: 10 });
  feed(reassembler, [first], 0);
  feed(reassembler, [second], 10);
  expect(feed(reassembler, [third], 20)).toEqual(data);
  feed(reassembler, [first, second], 20);
  expect(feed(reassembler, [third], 31)).toBeUndefined();
});

test.each([{ maxPending: 4 }, { maxPendingBytes: 1500 }])(
  "a flood stays within %o, and the next message gets through",
  (limits) => {
    const reassembler = new Reassembler(limits);
    for (let count = 0; count < 50; count++)
      feed(reassembler, [changed(first, { entireMessageHash: randomBytes(32) })]);
    expect(reassembler.pending).toBe(4);
    expect(feed(reassembler, [first, second, third])).toEqual(data);
  },
);
