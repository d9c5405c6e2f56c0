import { expect, test } from "vitest";
import { KeyChain, MAX_SEQUENCE, messageKeyOf } from "../../src/crypto/hash-ratchet.js";

test("a chain gives each step's key in any order, and holds little", () => {
  const key = Buffer.alloc(32, 3);
  const chain = new KeyChain(key);
  for (const step of [130, 1, 64, 63, 1000, 128]) expect(chain.keyAt(step)).toEqual(messageKeyOf(key, step));
  expect([chain.stepsTo(900), chain.stepsTo(2000)]).toEqual([0, 1040]);
  chain.keyAt(MAX_SEQUENCE);
  expect(chain.bytes).toBeLessThan(51_000);
});
