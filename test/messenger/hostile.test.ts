import { secp256k1 } from "@noble/curves/secp256k1.js";
import { expect, onTestFinished, test, vi } from "vitest";
import { fromHex, toHex, utf8 } from "../../src/base/bytes.js";
import { DAY_MS, MINUTE_MS, SECOND_MS } from "../../src/base/clock.js";
import { initiateRatchet, ratchetEncrypt } from "../../src/crypto/double-ratchet.js";
import { encryptGcmTail } from "../../src/crypto/gcm.js";
import { keyIdOf, MAX_SEQUENCE, messageKeyOf } from "../../src/crypto/hash-ratchet.js";
import { generateKeyPair } from "../../src/crypto/keys.js";
import { STATUS_SUITE } from "../../src/crypto/status-ratchet.js";
import { initiateX3dh } from "../../src/crypto/x3dh.js";
import { sealPlainDh } from "../../src/messenger/direct/plain-dh.js";
import { CONTROL_PUBSUB_TOPIC, DEFAULT_PUBSUB_TOPIC } from "../../src/network/transport.js";
import { signApplication } from "../../src/wire/application.js";
import { sealAsymmetric, sealSymmetric } from "../../src/wire/envelope.js";
import { ProtocolMessage } from "../../src/wire/generated/encryption.js";
import { ApplicationMetadataMessage } from "../../src/wire/generated/layers.js";
import { directGroupId, encodeMvds } from "../../src/wire/mvds.js";
import { contentTopicOf, negotiatedTopic, partitionedTopic, topicKeyOf } from "../../src/wire/topics.js";
import { NOTE, TOPIC } from "../support/cores.js";
import { directWorld } from "./direct/world.js";

const stranger = generateKeyPair();
const note = (text, type = NOTE) => signApplication(stranger, type, utf8(text)).bytes;
const protocol = (entry, installation = "none") =>
  ProtocolMessage.encode({ installationId: "theirs", encryptedMessage: new Map([[installation, entry]]) });

/** A client, and the ways in which a stranger can write to it. */
async function target() {
  const world = directWorld();
  const client = await world.start();
  const { id } = client.identity;
  async function inject(topic, payload, { atMs = world.clock.now(), shard = DEFAULT_PUBSUB_TOPIC } = {}) {
    const timestampNs = BigInt(atMs) * 1_000_000n;
    world.network.inject({ pubsubTopic: shard, contentTopic: contentTopicOf(topic), timestampNs, payload });
    await world.clock.advance(0);
  }
  return {
    ...world,
    client,
    inject,
    post: (data, topic = TOPIC, options = {}) =>
      inject(topic, sealSymmetric(topicKeyOf(topic), data, stranger), options),
    write: (data) => inject(partitionedTopic(id), sealAsymmetric(id, data, stranger)),
    sync: (bodies) => {
      const groupId = directGroupId(stranger.id, id);
      const messages = bodies.map((body) => ({ groupId, timestamp: 1, body }));
      return protocol(sealPlainDh(id, encodeMvds({ messages })));
    },
  };
}

test("nothing on a public topic makes a silent reader give itself away", async () => {
  const { client, post, write, sync, sentTo } = await target();
  const probes = [protocol({ payload: utf8("x") }, "another-device"), sync([note("are you there?")])];
  for (const probe of probes) await post(probe);
  expect(sentTo({ identity: stranger })).toEqual([]);
  expect(client.dropped()).toEqual({ unprotected: 2 });

  for (const probe of probes) await write(probe);
  expect(sentTo({ identity: stranger })).toHaveLength(2);
});

test("a message that waits for its key does not put a shared secret in the database", async () => {
  const { client, clock, post, sync } = await target();
  client.tell({ identity: stranger }, "hello");
  await clock.advance(0);
  const secret = negotiatedTopic(stranger, client.identity.id);
  await post(protocol({ hrHeader: { seqNo: 1, keyId: Buffer.alloc(32) }, payload: utf8("x") }), secret);
  await post(sync([note("on our own topic")]), secret);
  expect(client.texts()).toEqual(["on our own topic"]);
  expect(client.count("parked")).toBe(1);
  expect(client.db.get("SELECT note FROM parked").note).not.toContain(secret);
  expect(client.received[0].topic).not.toContain(secret);
});

test("an envelope that an onlooker stamps afresh is not taken for a new sending", async () => {
  const { client, clock, inject } = await target();
  const times = [];
  client.messenger.handle(2, ({ sentAtMs }) => void times.push(sentAtMs), { repeats: true });
  client.messenger.listen({ name: "requests", pubsubTopics: [DEFAULT_PUBSUB_TOPIC, CONTROL_PUBSUB_TOPIC] });
  await clock.advance(0);
  const seal = () => sealSymmetric(topicKeyOf("requests"), note("cancel", 2), stranger);
  const captured = seal();
  await inject("requests", captured);
  await clock.advance(MINUTE_MS);
  await inject("requests", captured);
  await inject("requests", captured, { shard: CONTROL_PUBSUB_TOPIC });
  expect(times).toHaveLength(1);
  await inject("requests", seal());
  expect(times).toHaveLength(2);
});

test("a timestamp from the future cannot outrank everything sent after it", async () => {
  const { client, clock, post } = await target();
  await post(note("from next year"), TOPIC, { atMs: clock.now() + 365 * DAY_MS });
  expect(client.received[0].sentAtMs).toBe(clock.now() + 20 * SECOND_MS);
});

test("a signature's mirror image does not make a message new", async () => {
  const { client, post } = await target();
  const wrapper = ApplicationMetadataMessage.decode(note("once"));
  const { r, s } = secp256k1.Signature.fromBytes(wrapper.signature.subarray(0, 64));
  const mirrored = new secp256k1.Signature(r, secp256k1.Point.Fn.ORDER - s).toBytes();
  const signature = Buffer.concat([mirrored, Buffer.of(wrapper.signature[64] ^ 1)]);
  await post(note("once"));
  await post(ApplicationMetadataMessage.encode({ ...wrapper, signature }));
  expect(client.texts()).toEqual(["once"]);
  expect(client.dropped()).toEqual({ repeat: 1 });
});

test("a stranger's keys buy little hashing, and take none from the owner's", async () => {
  const { client, clock, post } = await target();
  const groupId = fromHex("0x01");
  const deliver = (policy, timestamp) => {
    client.messenger.groupKeys.policy = () => policy;
    const keys = [{ key: Buffer.alloc(32, 1), timestamp }];
    return post(protocol({ hrHeader: { groupId, keys: { keys } } }));
  };
  const far = messageKeyOf(Buffer.alloc(32, 1), MAX_SEQUENCE);
  const say = (text, timestamp, seqNo = MAX_SEQUENCE, key = far) => {
    const keyId = keyIdOf(groupId, timestamp, Buffer.alloc(32, 1));
    return post(protocol({ hrHeader: { groupId, keyId, seqNo }, payload: encryptGcmTail(key, note(text)) }));
  };
  for (const timestamp of [1, 2, 4, 5]) await deliver("keep", timestamp);
  await deliver("trust", 3);

  await say("first jump", 1);
  await say("second jump", 2);
  await say("near", 2, 70, messageKeyOf(Buffer.alloc(32, 1), 70));
  await say("the owner's", 3);
  const part = encryptGcmTail(far, utf8("members"));
  for (const [timestamp, content] of [
    [4, "description"],
    [5, "archive"],
  ]) {
    const keyId = toHex(keyIdOf(groupId, timestamp, Buffer.alloc(32, 1)));
    expect(client.messenger.groupKeys.decrypt(keyId, MAX_SEQUENCE, part, content)).toEqual(utf8("members"));
  }
  await clock.advance(MINUTE_MS);
  await say("a minute later", 2);
  expect(client.texts()).toEqual(["first jump", "near", "the owner's", "a minute later"]);
});

test("one payload is good for a thousand messages, and the rest are taken when sent again", async () => {
  const { client, write, sync } = await target();
  const bodies = Array.from({ length: 1005 }, (_, n) => utf8(`junk ${n}`));
  await write(sync(bodies));
  expect(client.count("mvds_held")).toBe(1000);
  await write(sync(bodies.slice(1000)));
  expect(client.count("mvds_held")).toBe(1005);
});

test("keys for made-up groups are bounded in number and in size", async () => {
  const { client, post } = await target();
  client.messenger.groupKeys.policy = () => "keep";
  const own = client.messenger.groupKeys.rotate("0xff");
  const keys = Array.from({ length: 1000 }, (_, timestamp) => ({ key: Buffer.alloc(32, 1), timestamp }));
  const deliver = (groupId) => post(protocol({ hrHeader: { groupId, keys: { keys } } }));
  await deliver(Buffer.alloc(10_000, 1));
  expect(client.count("group_keys")).toBe(1);
  for (let group = 0; group < 12; group++) await deliver(Buffer.of(group));
  expect(client.count("group_keys")).toBe(10_001);
  expect(client.messenger.groupKeys.current("0xff")).toEqual(own);
});

test("a forged ratchet message is tried on two sessions, however many its sender has opened", async () => {
  const { client, write } = await target();
  const [{ signedPreKey: id }] = client.messenger.direct.bundles()[0].signedPreKeys.values();
  for (let session = 0; session < 12; session++) {
    const { secret, ephemeralKey } = initiateX3dh(stranger, client.identity.id, id);
    const { message } = ratchetEncrypt(STATUS_SUITE, initiateRatchet(secret, id), note(`hello ${session}`));
    const headers = { x3dhHeader: { key: ephemeralKey, id }, drHeader: { ...message.header, id } };
    await write(protocol({ ...headers, payload: message.ciphertext }));
  }
  expect(client.count("sessions")).toBe(12);
  const steps = vi.spyOn(STATUS_SUITE, "chainStep");
  onTestFinished(() => steps.mockRestore());
  const key = STATUS_SUITE.generateKeys().publicKey;
  await write(protocol({ drHeader: { key, n: 1000, pn: 1000, id }, payload: Buffer.alloc(64) }));
  expect(steps.mock.calls.length).toBeLessThanOrEqual(2 * 2000);
});
