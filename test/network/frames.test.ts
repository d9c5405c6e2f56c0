import fc from "fast-check";
import { expect, test } from "vitest";
import { FrameReader, frame } from "../../src/network/p2p/frames.js";

const chunkOf = (bytes) => Object.assign([bytes], { byteLength: bytes.length });

test("frames come out whole however the stream is cut", () => {
  const bodies = fc.array(fc.uint8Array({ maxLength: 400, size: "max" }), { maxLength: 6 });
  const property = fc.property(bodies, fc.integer({ min: 1, max: 500 }), (sent, step) => {
    const bytes = Buffer.concat(sent.map(frame));
    const reader = new FrameReader(400);
    const received = [];
    for (let at = 0; at < bytes.length; at += step) {
      reader.push(chunkOf(bytes.subarray(at, at + step)), (body) => received.push(new Uint8Array(body)));
    }
    expect([received, reader.midFrame]).toEqual([sent, false]);
  });
  fc.assert(property, { seed: 1 });
});

test("any bytes give frames within the limit, or a refusal", () => {
  const property = fc.property(fc.uint8Array({ maxLength: 200, size: "max" }), (bytes) => {
    const lengths = [];
    try {
      new FrameReader(50).push(chunkOf(bytes), (body) => lengths.push(body.length));
    } catch (error) {
      expect(error.code).toBe("TOO_LARGE");
    }
    expect(Math.max(0, ...lengths)).toBeLessThanOrEqual(50);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test("a length that never ends is refused", () => {
  expect(() => new FrameReader(50).push(chunkOf(Buffer.alloc(10, 0x80)), () => {})).toThrow(
    /more than 50 bytes/,
  );
});
