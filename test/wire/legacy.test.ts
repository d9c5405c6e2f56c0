import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { fromHex, toHex, utf8 } from "../../src/base/bytes.js";
import { keccak } from "../../src/crypto/hash.js";
import { generateKeyPair, keyPairFrom } from "../../src/crypto/keys.js";
import { StatusProtocolMessage } from "../../src/wire/generated/legacy.js";
import { classify } from "../../src/wire/layers.js";
import {
  decodeLegacyChat,
  decodeLegacyRecord,
  encodeLegacyChat,
  LEGACY_MESSAGE_TYPES,
  nextLegacyClock,
  unwrapLegacy,
  wrapLegacy,
} from "../../src/wire/legacy.js";
import { MAX_TRANSIT_BYTES, readTransit } from "../../src/wire/transit.js";
import { code } from "../support/errors.js";
import { fuzzRuns } from "../support/fuzz.js";
import { hasVectors, readVectors } from "../support/vectors.js";

const chat = {
  text: "hi",
  contentType: "text/plain",
  messageType: "user-message",
  clock: 101,
  timestampMs: 1,
  chatId: "lobby",
};

/** The recorded decoding, with keywords as their names and lists and sets as arrays. */
function plain(value) {
  if (typeof value === "string") return value.replace(/^:/, "");
  if (Array.isArray(value)) return value.map(plain);
  if (value === null || typeof value !== "object") return value;
  if (["list", "set"].includes(value.tag)) return plain(value.value);
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [plain(key), plain(item)]));
}

describe.skipIf(!hasVectors)("payloads written in 2019", () => {
  const examples = (tag) =>
    readVectors("transit/payloads.json").examples.filter(({ decoded }) => !tag || decoded.tag === tag);

  test("read as recorded", () => {
    expect(examples()).toHaveLength(6);
    for (const { transit, decoded } of examples()) expect(readTransit(utf8(transit))).toEqual(plain(decoded));
  });

  test("chat messages are written back byte for byte, but for optional spaces", () => {
    expect(examples("c4")).toHaveLength(4);
    for (const { transit, decoded } of examples("c4")) {
      const [text, contentType, messageType, clock, timestampMs, content] = plain(decoded.value);
      const message = decodeLegacyChat(utf8(transit));
      expect(message).toEqual({
        text,
        contentType,
        messageType,
        clock,
        timestampMs,
        chatId: content["chat-id"],
        responseTo: content["response-to"],
        name: content.name,
      });
      expect(encodeLegacyChat(message).toString()).toBe(JSON.stringify(JSON.parse(transit)));
    }
  });

  test("a pairing record has named fields and no chat message", () => {
    const payload = utf8(examples("p2")[0].transit);
    expect(decodeLegacyRecord(payload).fields).toEqual({
      installation_id: "installation-id",
      device_type: "desktop",
      name: "name",
      fcm_token: "token",
    });
    expect(() => decodeLegacyChat(payload)).toThrow(code("UNSUPPORTED"));
  });

  test("a group update names its signer, unless it was changed", () => {
    const [{ transit, signatureCheck }] = examples("g5");
    const signerOf = (text) => decodeLegacyRecord(utf8(text)).fields.updates[0].signer;
    expect(signerOf(transit)).toBe(signatureCheck.recoveredPublicKey);
    expect(signerOf(transit.replace("thathata", "other"))).not.toBe(signatureCheck.recoveredPublicKey);
  });

  test("the wrapper matches in both numberings", () => {
    const vector = readVectors("transit/wrapper-derived.json");
    const signer = keyPairFrom(vector.privateKey);
    const payload = utf8(vector.payload);
    expect(toHex(wrapLegacy(payload, { signer }))).toBe(vector.wrappedFields4001and4002);
    expect(toHex(wrapLegacy(payload, { signer, numbering: "draft" }))).toBe(vector.wrappedFields1and2);
    expect(unwrapLegacy(fromHex(vector.wrappedFields4001and4002))).toEqual({
      payload,
      deniable: false,
      author: vector.publicKey,
      id: vector.messageId,
    });
    expect(unwrapLegacy(fromHex(vector.wrappedFields1and2))).toMatchObject({
      payload,
      author: vector.publicKey,
    });
  });
});

test("any text survives in every content type and message type", () => {
  const text = fc.oneof(
    fc.string({ unit: "grapheme" }),
    fc.constantFrom("~:key", "^0", "^ ", "`a", "~#c4", "~i1", ":a"),
  );
  const message = fc.record({
    text,
    contentType: fc.constantFrom("text/plain", "sticker", "status", "command", "command-request", "emoji"),
    messageType: fc.constantFrom(...LEGACY_MESSAGE_TYPES),
    clock: fc.maxSafeNat(),
    timestampMs: fc.maxSafeNat(),
    chatId: text,
    content: fc.option(fc.record({ hash: text, pack: fc.nat() }), { nil: undefined }),
  });
  fc.assert(
    fc.property(message, (sent) => void expect(decodeLegacyChat(encodeLegacyChat(sent))).toEqual(sent)),
    fuzzRuns(200),
  );
});

test("older and newer layouts are read", () => {
  const read = (values) => decodeLegacyChat(utf8(JSON.stringify(["~#c4", values])));
  const middle = ["text/plain", "~:user-message", "~i101", 1];
  expect(read(["hi", ...middle])).toEqual({ ...chat, chatId: "" });
  expect(read([["^ ", "~:chat-id", "lobby", "~:text", "hi"], ...middle])).toEqual(chat);
  expect(read(["hi", ...middle, ["^ ", "~:chat-id", "lobby"], "extra"])).toEqual(chat);
  expect(() => read(["hi", "text/plain", "~:unheard-of", 1, 1])).toThrow(code("MALFORMED"));
});

test("a deniable message has only the author that a lower layer names", () => {
  const sender = generateKeyPair();
  const payload = encodeLegacyChat(chat);
  for (const bytes of [payload, wrapLegacy(payload), wrapLegacy(payload, { numbering: "draft" })]) {
    expect(classify(bytes)).toBe("legacy");
    expect(unwrapLegacy(bytes)).toEqual({ payload, deniable: true });
    expect(unwrapLegacy(bytes, sender.id)).toMatchObject({
      author: sender.id,
      id: toHex(keccak(sender.publicKey, bytes)),
    });
  }
  const damaged = StatusProtocolMessage.encode({ payload, signature: Buffer.alloc(65) });
  expect(() => unwrapLegacy(damaged, sender.id)).toThrow(code("MALFORMED"));
});

test("the clock is a hundred times the time, and never falls", () => {
  expect(nextLegacyClock(0, 1545930773682)).toBe(154593077368201);
  expect(nextLegacyClock(154593077368201, 1545930773000)).toBe(154593077368202);
});

test("keys inside keys cannot blow a few hundred bytes up", () => {
  let key = "a";
  for (let level = 0; level < 26; level++) key = ["~#cmap", [key, 1]];
  expect(() => readTransit(utf8(JSON.stringify(["~#x", key])))).toThrow("expands to too much text");
});

test.each([
  ["deep nesting", `["~#c5",${"[".repeat(100)}${"]".repeat(100)}]`, "nested more than"],
  [
    "a long keyword repeated by reference",
    `["~#c5",["~:${"k".repeat(100_000)}"${',"^1"'.repeat(1000)}]]`,
    "too much text",
  ],
  [
    "nesting beyond the stack",
    `["~#c5",${"[".repeat(100_000)}${"]".repeat(100_000)}]`,
    "not a Transit record",
  ],
  ["no tag", "[1,2]", "has no tag"],
  ["too many bytes", " ".repeat(MAX_TRANSIT_BYTES + 1), "over the limit"],
])("Transit with %s is refused", (_, text, reason) => {
  expect(() => readTransit(utf8(text))).toThrow(reason);
});
