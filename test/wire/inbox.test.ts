import { describe, expect, it } from "vitest";
import { concat, fromHex } from "../../src/base/bytes.js";
import { generateKeyPair, keyPairFrom } from "../../src/crypto/keys.js";
import { recover } from "../../src/crypto/signature.js";
import { generateSigningSeed, generateX25519Keys, signingKeysFrom } from "../../src/crypto/x25519.js";
import {
  formatIntro,
  inboxContentTopic,
  parseIntro,
  signContactProof,
  verifyContactProof,
} from "../../src/wire/inbox.js";

const keys = { ...signingKeysFrom(generateSigningSeed()), pseudonym: generateKeyPair() };
const fields = {
  ephemeralKey: generateX25519Keys().publicKey,
  inbox: "front desk",
  expiresAtMs: 1_800_000_000_000,
};
const { text, link } = formatIntro(keys, fields);

describe("inbox codecs", () => {
  it("put an inbox on the topic of the draft's hash", () => {
    expect(inboxContentTopic("one")).toBe(
      "/steward/1/f9ca937080576f0178f49528d32e51bf9b0485ba0e4078d35373f968c0fc357e/proto",
    );
  });

  it("read a bundle as text, as a link, and after a mail program has wrapped it", () => {
    for (const form of [
      text,
      link,
      `https://example.org/chat#${text}`,
      ` ${text.slice(0, 70)}\r\n${text.slice(70)}\n`,
    ]) {
      expect(parseIntro(form)).toEqual({
        ...fields,
        ephemeralKey: Buffer.from(fields.ephemeralKey),
        pseudonym: keys.pseudonym.id,
        installationKey: Buffer.from(keys.publicKey),
      });
    }
  });

  it("refuse a bundle in which any byte was changed", () => {
    const bytes = Buffer.from(text.slice("steward_intro_1_".length), "base64url");
    for (let index = 0; index < bytes.length; index++) {
      const changed = Buffer.from(bytes.map((byte, at) => (at === index ? byte ^ 1 : byte)));
      expect(() => parseIntro(`steward_intro_1_${changed.toString("base64url")}`)).toThrow(
        /cut short or changed/,
      );
    }
  });

  it.each([
    ["", /not an intro bundle/],
    ["zQ3shUbYrtMHNZNd3EB3T9h6jmeQsMDLTNVA2opaKy7yVyxm5", /not an intro bundle/],
    ["logos_chatintro_1_CiAA", /does not talk to Logos Chat/],
    ["steward_intro_2_CiAA", /version 2/],
    ["steward_intro_1_CiAA", /cut short/],
  ])("say what is wrong with %j", (input, message) => expect(() => parseIntro(input)).toThrow(message));

  it("sign a contact proof over both keys in ascending order, and tell who signed", () => {
    const [low, high] = ["01", "02"].map((byte) => keyPairFrom(byte.repeat(32)));
    expect(low.id < high.id).toBe(true);
    const proof = signContactProof(high, low.id, 258);
    const signed = concat(fromHex("1213"), low.publicKey, high.publicKey, fromHex("0201000000000000"));
    expect(recover(proof.signature, signed)).toBe(high.id);
    expect([verifyContactProof(proof, high.id, low.id), verifyContactProof(proof, low.id, high.id)]).toEqual([
      true,
      false,
    ]);
  });
});
