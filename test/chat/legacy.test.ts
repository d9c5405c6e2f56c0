import { expect, test } from "vitest";
import {
  decodeLegacyMessage,
  encodeLegacyMessage,
  generateKeyPair,
  keyPairFrom,
} from "waku-steward/protocol";
import { fromHex, toHex } from "../../src/base/bytes.js";
import { code } from "../support/errors.js";
import { hasVectors, readVectors } from "../support/vectors.js";

const alice = generateKeyPair();
const bob = generateKeyPair();
const draft = { chatId: "lobby", chatKind: "public", text: "hi", timestampMs: 1000 };

test.skipIf(!hasVectors)("a recorded message becomes one of ours, and is written back the same", () => {
  const vector = readVectors("transit/wrapper-derived.json");
  const message = decodeLegacyMessage(fromHex(vector.wrappedFields4001and4002));
  expect(message).toMatchObject({
    id: vector.messageId,
    author: vector.publicKey,
    chatId: "testing-adamb",
    chatKind: "public",
    text: "abc123",
    content: { type: "text" },
    clock: 154593077368201,
    timestampMs: 1545930773682,
    deniable: false,
  });
  expect(toHex(encodeLegacyMessage(message, { signer: keyPairFrom(vector.privateKey) }))).toBe(
    vector.wrappedFields4001and4002,
  );
});

test.each([{ type: "text" }, { type: "emoji" }, { type: "sticker", hash: "e301", pack: 2 }])(
  "a group reply with $type content survives",
  (content) => {
    const sent = { ...draft, chatKind: "group", text: `@${bob.id} hi`, replyTo: "0x01", content };
    const bytes = encodeLegacyMessage(sent, { signer: alice, lastClock: 200_000 });
    expect(decodeLegacyMessage(bytes)).toMatchObject({
      ...sent,
      author: alice.id,
      mentions: [bob.id],
      clock: 200_001,
    });
  },
);

test("a direct message is filed under the other person", () => {
  const bytes = encodeLegacyMessage({ ...draft, chatKind: "direct", chatId: bob.id }, { signer: alice });
  expect(decodeLegacyMessage(bytes, { self: bob.id }).chatId).toBe(alice.id);
  expect(decodeLegacyMessage(bytes, { self: alice.id }).chatId).toBe(bob.id);
});

test("a deniable message needs its sender, and a signed one ignores it", () => {
  const bytes = encodeLegacyMessage(draft);
  expect(() => decodeLegacyMessage(bytes)).toThrow(code("MISSING_KEY"));
  expect(decodeLegacyMessage(bytes, { sender: bob.id })).toMatchObject({ author: bob.id, deniable: true });
  expect(decodeLegacyMessage(encodeLegacyMessage(draft, { signer: alice }), { sender: bob.id }).author).toBe(
    alice.id,
  );
});

test.each([
  ["status", { type: "text" }],
  ["command", { type: "data", contentType: "command" }],
  ["command-request", { type: "data", contentType: "command-request" }],
])("%s content and an ENS name are written, read, and written back the same", (contentType, content) => {
  const original = { contentType, content: { params: { amount: "1" } }, name: "alice.stateofus.eth" };
  const bytes = encodeLegacyMessage({ ...draft, original }, { signer: alice });
  const message = decodeLegacyMessage(bytes);
  expect(message).toMatchObject({ content, original, authorName: original.name });
  expect(encodeLegacyMessage(message, { signer: alice })).toEqual(bytes);
});

test("what 2019 did not have is refused", () => {
  expect(() => encodeLegacyMessage({ ...draft, chatKind: "channel" })).toThrow("not a channel");
  expect(() => encodeLegacyMessage({ ...draft, content: { type: "image" } })).toThrow("not image");
});
