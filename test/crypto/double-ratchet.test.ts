import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { fromHex, toHex, utf8 } from "../../src/base/bytes.js";
import { pack } from "../../src/base/json.js";
import {
  acceptRatchet,
  initiateRatchet,
  MAX_SKIP,
  MAX_SKIPPED_KEYS,
  MAX_SKIPPED_TURNS,
  ratchetDecrypt,
  ratchetEncrypt,
} from "../../src/crypto/double-ratchet.js";
import { STATUS_SUITE } from "../../src/crypto/status-ratchet.js";
import { X25519_SUITE } from "../../src/crypto/x25519-ratchet.js";
import { hasVectors, readVectors } from "../support/vectors.js";

describe.each([
  ["Status", STATUS_SUITE],
  ["X25519", X25519_SUITE],
])("the double ratchet with the %s suite", (_name, suite) => {
  function pair() {
    const keys = suite.generateKeys();
    const secret = new Uint8Array(32).fill(7);
    return [initiateRatchet(secret, keys.publicKey), acceptRatchet(secret, keys)].map((first) => ({
      state: first,
      write(text) {
        const { state, message } = ratchetEncrypt(suite, this.state, utf8(text));
        this.state = state;
        return message;
      },
      read(message) {
        const before = pack(this.state.rootKey) + pack(this.state.receiving) + this.state.skipped.length;
        const opened = ratchetDecrypt(suite, this.state, message);
        expect(pack(this.state.rootKey) + pack(this.state.receiving) + this.state.skipped.length).toBe(
          before,
        );
        this.state = opened?.state ?? this.state;
        return opened && Buffer.from(opened.plaintext).toString();
      },
    }));
  }

  it("opens each message once, in any order, and nothing that was changed", () => {
    const step = fc.record({
      side: fc.nat(1),
      action: fc.constantFrom("write", "write", "read", "read", "body", "key", "n", "pn"),
      pick: fc.nat(),
    });
    const property = fc.property(fc.array(step, { minLength: 30, maxLength: 60 }), (steps) => {
      const ends = pair();
      const boxes = [[], []];
      const read = (side, letter) => {
        expect(ends[side].read(letter.message)).toBe(letter.opened ? undefined : letter.text);
        letter.opened = true;
      };
      ends[1].read(ends[0].write("first"));
      for (const [index, { side, action, pick }] of steps.entries()) {
        const letter = boxes[side][pick % boxes[side].length];
        const flip = (bytes) =>
          Uint8Array.from(bytes, (byte, at) => (at === pick % bytes.length ? byte ^ 1 : byte));
        if (action === "write" || !letter) {
          boxes[1 - side].push({ text: `${index}`, message: ends[side].write(`${index}`) });
        } else if (action === "read") {
          read(side, letter);
        } else {
          const { header, ciphertext } = letter.message;
          const changed = action === "key" ? flip(header.key) : header[action] + 1;
          const forged =
            action === "body"
              ? { header, ciphertext: flip(ciphertext) }
              : { header: { ...header, [action]: changed }, ciphertext };
          expect(ends[side].read(forged)).toBeUndefined();
        }
      }
      for (const side of [0, 1]) for (const letter of boxes[side].toReversed()) read(side, letter);
    });
    fc.assert(property, { seed: 1, numRuns: 10 });
  });

  it("skips a bounded number of keys in one step, and keeps a bounded number", () => {
    const [ann, bob] = pair();
    const messages = Array.from({ length: 3 * MAX_SKIP + 1 }, (_, index) => ann.write(`${index}`));
    expect(bob.read(messages[MAX_SKIP + 1])).toBeUndefined();
    for (const index of [MAX_SKIP, 2 * MAX_SKIP, 3 * MAX_SKIP])
      expect(bob.read(messages[index])).toBe(`${index}`);
    expect(bob.state.skipped).toHaveLength(MAX_SKIPPED_KEYS);
    expect([bob.read(messages[0]), bob.read(messages[MAX_SKIP + 1])]).toEqual([undefined, `${MAX_SKIP + 1}`]);
  });

  it("erases a skipped key after many turns", () => {
    const [ann, bob] = pair();
    const lost = ann.write("lost");
    for (let turn = 0; turn <= MAX_SKIPPED_TURNS; turn++) {
      expect([bob.read(ann.write("ping")), ann.read(bob.write("pong"))]).toEqual(["ping", "pong"]);
    }
    expect(bob.read(lost)).toBeUndefined();
  });

  it("does not let the responder write first", () => {
    expect(() => pair()[1].write("early")).toThrow(/must receive before/);
  });
});

it.skipIf(!hasVectors)("the X25519 suite derives keys as libchat does", () => {
  const { root, chain } = readVectors("noise/libchat-ratchet-kdf.json");
  const rooted = X25519_SUITE.rootStep(fromHex(root.rootKey), fromHex(root.dhOutput));
  const stepped = X25519_SUITE.chainStep(fromHex(chain.chainKey));
  expect([rooted.rootKey, rooted.chainKey, stepped.messageKey, stepped.chainKey].map(toHex)).toEqual(
    [root.newRootKey, root.chainKey, chain.messageKey, chain.nextChainKey].map((hex) => `0x${hex}`),
  );
});
