import { describe, expect, it } from "vitest";
import { concat, fromHex, toHex } from "../../src/base/bytes.js";
import { encryptChacha } from "../../src/crypto/chacha.js";
import { NoiseState, noiseNonce, receiveInboxHandshake, sendInboxHandshake } from "../../src/crypto/noise.js";
import { generateX25519Keys, x25519KeysFrom, x25519Secret } from "../../src/crypto/x25519.js";
import { hasVectors, readVectors } from "../support/vectors.js";

const keys = (hex) => hex && x25519KeysFrom(fromHex(hex));
const hexOf = (bytes) => toHex(bytes).slice(2);

/** Whose static key is known beforehand, and the tokens of each handshake message. */
const PATTERNS = {
  N: { known: "resp", messages: [["e", "es"]] },
  NN: { messages: [["e"], ["e", "ee"]] },
  NK: {
    known: "resp",
    messages: [
      ["e", "es"],
      ["e", "ee"],
    ],
  },
  KN: { known: "init", messages: [["e"], ["e", "ee", "se"]] },
};

describe.skipIf(!hasVectors)("Noise", () => {
  it.each(Object.keys(PATTERNS))("reproduces cacophony's %s transcript", (name) => {
    const { vectors } = readVectors("noise/cacophony-25519-chachapoly-blake2s.json");
    const vector = vectors.find(({ protocol_name }) => protocol_name.startsWith(`Noise_${name}_`));
    const { known, messages } = PATTERNS[name];
    const keyOf = (side, letter) => keys(vector[`${side}_${letter === "e" ? "ephemeral" : "static"}`]);
    const [writer, reader] = [0, 1].map(
      () => new NoiseState(vector.protocol_name, fromHex(vector.init_prologue)),
    );
    for (const state of known ? [writer, reader] : []) state.mixHash(keyOf(known, "s").publicKey);
    const counters = [0, 0];
    for (const [index, { payload, ciphertext }] of vector.messages.entries()) {
      const direction = name === "N" ? 0 : index % 2;
      if (!messages[index]) {
        const key = writer.split()[direction];
        const sealed = encryptChacha(
          key,
          noiseNonce(counters[direction]++),
          new Uint8Array(),
          fromHex(payload),
        );
        expect(hexOf(sealed)).toBe(ciphertext);
        continue;
      }
      const { publicKey } = keyOf(direction ? "resp" : "init", "e");
      for (const state of [writer, reader]) {
        for (const token of messages[index]) {
          if (token === "e") state.mixHash(publicKey);
          else
            state.mixKey(x25519Secret(keyOf("init", token[0]).privateKey, keyOf("resp", token[1]).publicKey));
        }
      }
      expect(hexOf(concat(publicKey, writer.encryptAndHash(fromHex(payload))))).toBe(ciphertext);
      expect(hexOf(reader.decryptAndHash(fromHex(ciphertext).subarray(32)))).toBe(payload);
    }
    expect([hexOf(writer.hash), hexOf(reader.hash)]).toEqual([vector.handshake_hash, vector.handshake_hash]);
  });

  it("reproduces the KNfallback vectors, from both sides", () => {
    const { vectors } = readVectors("noise/knfallback-derived.json");
    expect(vectors).toHaveLength(2);
    for (const vector of vectors) {
      const [{ payload, ciphertext }] = vector.messages;
      const prologue = fromHex(vector.init_prologue);
      const ephemeral = keys(vector.init_ephemeral);
      const published = {
        ephemeral: fromHex(vector.init_remote_ephemeral),
        installation: fromHex(vector.init_remote_static),
      };
      const own = { ephemeral: keys(vector.resp_ephemeral), installation: keys(vector.resp_static) };
      const sender = sendInboxHandshake(ephemeral, published, prologue);
      const recipient = receiveInboxHandshake(own, ephemeral.publicKey, prologue);
      expect(hexOf(sender.hash)).toBe(vector.trace.find(({ after }) => after === "e").h);
      expect(hexOf(concat(ephemeral.publicKey, sender.encryptAndHash(fromHex(payload))))).toBe(ciphertext);
      expect(recipient.decryptAndHash(fromHex(ciphertext).subarray(33))).toBeUndefined();
      expect(hexOf(recipient.decryptAndHash(fromHex(ciphertext).subarray(32)))).toBe(payload);
      for (const state of [sender, recipient]) {
        expect([state.hash, ...state.split()].map(hexOf)).toEqual([vector.handshake_hash, ...vector.split]);
      }
    }
  });
});

it("the inbox handshake refuses a key whose shared secret would be all zeros", () => {
  const own = { ephemeral: generateX25519Keys(), installation: generateX25519Keys() };
  expect(() => receiveInboxHandshake(own, new Uint8Array(32))).toThrow(/Not a usable X25519/);
});
