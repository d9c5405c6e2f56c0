import fc from "fast-check";
import { expect, test } from "vitest";
import { utf8 } from "../../src/base/bytes.js";
import { decodeCapture } from "../../src/cli/decode/capture.js";
import { parseCapture } from "../../src/cli/decode/input.js";
import { initiateRatchet, ratchetEncrypt } from "../../src/crypto/double-ratchet.js";
import { encryptGcmTail } from "../../src/crypto/gcm.js";
import { keyIdOf, messageKeyOf } from "../../src/crypto/hash-ratchet.js";
import { compress, ecdh, keyPairFrom } from "../../src/crypto/keys.js";
import { STATUS_SUITE } from "../../src/crypto/status-ratchet.js";
import { initiateX3dh } from "../../src/crypto/x3dh.js";
import { MessageType, signApplication } from "../../src/wire/application.js";
import { sealSymmetric } from "../../src/wire/envelope.js";
import { ProtocolMessage } from "../../src/wire/generated/encryption.js";
import { payloadSchemaOf } from "../../src/wire/payloads.js";
import { topicKeyOf } from "../../src/wire/topics.js";
import { fuzzRuns, mutationsOf, sampleOf } from "../support/fuzz.js";
import { wrapGroupKey } from "../support/status-writers.js";

const [sender, recipient, preKey] = [1, 2, 3].map((byte) => keyPairFrom(Buffer.alloc(32, byte)));
const good = signApplication(sender, 1, Buffer.from("1a026869", "hex"));

/** Decodes well-signed envelopes with this content, and checks that the good message after them is read. */
function decode(...contents) {
  const captured = [...contents, good.bytes].map((data, at) => ({
    line: at + 1,
    contentTopic: "",
    payload: sealSymmetric(topicKeyOf("lobby"), data, sender),
  }));
  const { messages } = JSON.parse(
    JSON.stringify(decodeCapture(captured, { keys: [recipient, preKey], topics: ["lobby"] })),
  );
  expect(messages.pop()).toMatchObject({ id: good.id, line: captured.length });
  return messages;
}

test.each(Object.entries(MessageType))("a signed mutation of %s is still listed", (_, type) => {
  const schema = payloadSchemaOf(type);
  const listed = (payload) => {
    const { bytes, id } = signApplication(sender, type, payload);
    expect(decode(bytes)).toMatchObject([{ type, id, author: sender.id }]);
  };
  fc.assert(fc.property(mutationsOf([schema.encode(sampleOf(schema))]), listed), fuzzRuns(15));
});

test("mutated encryption headers never stop the decoder", () => {
  const groupId = utf8("group");
  const key = Buffer.alloc(32, 9);
  const id = compress(preKey.id);
  const { secret, ephemeralKey } = initiateX3dh(sender, recipient.id, id);
  const { header, ciphertext } = ratchetEncrypt(
    STATUS_SUITE,
    initiateRatchet(secret, id),
    good.bytes,
  ).message;
  const samples = [
    {
      hrHeader: {
        groupId,
        keys: { rekeyGroup: { timestamp: 5, keys: wrapGroupKey(sender, [recipient.id], key) } },
      },
      payload: good.bytes,
    },
    {
      hrHeader: { groupId, seqNo: 70, keyId: keyIdOf(groupId, 5, key) },
      payload: encryptGcmTail(messageKeyOf(key, 70), good.bytes),
    },
    {
      hrHeader: { groupId, seqNo: 1, deprecatedKeyId: 5 },
      payload: encryptGcmTail(messageKeyOf(key, 1), good.bytes),
    },
    {
      dhHeader: { key: compress(sender.id) },
      payload: encryptGcmTail(ecdh(sender.privateKey, recipient.id), good.bytes),
    },
    { x3dhHeader: { key: ephemeralKey, id }, drHeader: { ...header, id }, payload: ciphertext },
  ].map((entry) => ProtocolMessage.encode({ encryptedMessage: new Map([["none", entry]]) }));

  expect(decode(...samples).map((message) => message.id)).toEqual(samples.map(() => good.id));
  fc.assert(
    fc.property(mutationsOf(samples), (bytes) => void decode(samples[0], bytes)),
    fuzzRuns(200),
  );
});

test("a mutated line never costs the next one", () => {
  const line = JSON.stringify({ contentTopic: "/waku/1/0x01/rfc26", payload: "AQID" });
  const survives = (bytes) => {
    const file = Buffer.concat([utf8(`${line}\n`), bytes, utf8(`\n${line}\n`)]);
    expect(parseCapture(file).messages.length).toBeGreaterThanOrEqual(2);
  };
  fc.assert(fc.property(mutationsOf([utf8(line)]), survives), fuzzRuns(300));
});
