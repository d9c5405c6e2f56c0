import { describe, expect, test } from "vitest";
import { fromHex, toHex } from "../../src/base/bytes.js";
import { decryptGcmTail } from "../../src/crypto/gcm.js";
import { deprecatedKeyIdOf, keyIdOf, messageKeyOf, unwrapGroupKey } from "../../src/crypto/hash-ratchet.js";
import { compress, ecdh, keyPairFrom } from "../../src/crypto/keys.js";
import { addressOf, recover } from "../../src/crypto/signature.js";
import { openApplication, signApplication } from "../../src/wire/application.js";
import { openAsymmetric, openSymmetric } from "../../src/wire/envelope.js";
import { ProtocolMessage } from "../../src/wire/generated/encryption.js";
import { SegmentMessage, WakuMessage } from "../../src/wire/generated/layers.js";
import { Grant, OrganisationRequestJoinResponse } from "../../src/wire/generated/organisation.js";
import {
  chatKeyOf,
  organisationIdOf,
  parseOrganisationId,
  parsePublicKey,
} from "../../src/wire/key-forms.js";
import { classify } from "../../src/wire/layers.js";
import { channelLink, communityLink, parseLink, TAGS, userLink } from "../../src/wire/links.js";
import { messageToJson, payloadSchemaOf } from "../../src/wire/payloads.js";
import { Reassembler, sliceBytesFor, splitIntoSegments } from "../../src/wire/segments.js";
import * as topics from "../../src/wire/topics.js";
import { asPrinted, FLOWS, readFlow } from "../support/status-flows.js";
import { hasVectors } from "../support/vectors.js";

const base64 = (text) => Buffer.from(text, "base64");
const pairsOf = (flow) =>
  [...Object.values(flow.actors), ...flow.communities].map((a) => keyPairFrom(a.privateKey));

function openEnvelope(pairs, { waku, envelope }) {
  return envelope.kind === "symmetric"
    ? openSymmetric(topics.topicKeyOf(envelope.topicName), base64(waku.payload))
    : openAsymmetric(
        pairs.find(({ id }) => id === envelope.recipient),
        base64(waku.payload),
      );
}

describe.skipIf(!hasVectors)("traffic recorded from status-go", () => {
  test.each(FLOWS)(
    "every envelope, and every unencrypted or public message, of %s reads as recorded",
    (name) => {
      const flow = readFlow(name);
      const pairs = pairsOf(flow);
      const reassembler = new Reassembler();
      let compared = 0;
      for (const message of flow.messages) {
        expect(topics.contentTopicOf(message.envelope.topicName)).toBe(message.waku.contentTopic);
        const envelope = openEnvelope(pairs, message);
        expect(envelope.signer).toBe(message.envelope.signer);
        expect(envelope.data.toString("base64")).toBe(message.envelope.plaintext);

        let bytes = envelope.data;
        expect(classify(bytes) === "segment").toBe("segment" in message);
        if (message.segment) bytes = reassembler.add(envelope.signer, bytes, 0);
        expect(bytes !== undefined).toBe("encryption" in message);
        if (!bytes) continue;
        expect(classify(bytes)).toBe(message.encryption === "none" ? "application" : "protocol");
        if (message.encryption === "public") bytes = ProtocolMessage.decode(bytes).publicMessage;
        else if (message.encryption !== "none") continue;

        const [recorded] = message.application;
        const { type, id, author, payload } = openApplication(bytes);
        expect({ type, id, author }).toEqual({
          type: recorded.type,
          id: recorded.id,
          author: recorded.signer,
        });
        const schema = payloadSchemaOf(type);
        expect(messageToJson(schema, schema.decode(payload))).toEqual(asPrinted(schema, recorded.fields));
        // Push notification queries are signed by one-off keys, which were not recorded.
        if (type !== 18) {
          const signer = pairs.find((pair) => pair.id === author);
          expect(signApplication(signer, type, payload)).toEqual({ bytes, id });
        }
        if (recorded.grant) {
          const { grant } = OrganisationRequestJoinResponse.decode(payload);
          expect(recover(grant.subarray(0, 65), grant.subarray(65))).toBe(recorded.grant.signer);
          expect(Grant.encode(Grant.decode(grant.subarray(65)))).toEqual(grant.subarray(65));
          expect(messageToJson(Grant, Grant.decode(grant.subarray(65)))).toEqual(
            asPrinted(Grant, recorded.grant.fields),
          );
        }
        compared++;
      }
      expect(compared).toBeGreaterThan(0);
      expect(reassembler.pending).toBe(0);
    },
  );

  test("a WakuMessage keeps its nanoseconds", () => {
    const { waku } = readFlow("community-create").messages[0];
    const message = WakuMessage.decode(base64(waku.protobuf));
    expect(message).toMatchObject({
      contentTopic: waku.contentTopic,
      timestamp: BigInt(waku.timestamp),
      version: 1,
    });
    expect(WakuMessage.encode(message)).toEqual(base64(waku.protobuf));
  });

  test("we cut a message into the same slices", () => {
    const flow = readFlow("segmentation");
    const theirs = flow.messages
      .filter(({ segment }) => segment?.segmentsCount === 3)
      .map(({ envelope }) => SegmentMessage.decode(base64(envelope.plaintext)));
    const whole = Buffer.concat(theirs.map(({ payload }) => payload));
    const ours = splitIntoSegments(whole, sliceBytesFor(flow.maxMessageSize)).map(SegmentMessage.decode);
    expect(ours).toEqual(theirs.map((segment) => ({ ...segment, originalPayloadLength: whole.length })));
  });

  test("group keys have the recorded ids, open the posts, and come out of rekey groups", () => {
    const flow = readFlow("community-encrypted");
    const keys = new Map();
    for (const { groupId, key, keyId, timestamp } of flow.hashRatchetKeys) {
      expect(toHex(keyIdOf(fromHex(groupId), Number(timestamp), fromHex(key)))).toBe(keyId);
      keys.set(keyId, { key: fromHex(key), timestamp: Number(timestamp) });
    }
    const seen = { posts: 0, rekeys: 0 };
    for (const { encryption, envelope, decrypted, nestedProtocolMessage } of flow.messages) {
      if (encryption !== "hr") continue;
      const { hrHeader, payload } = ProtocolMessage.decode(base64(envelope.plaintext)).encryptedMessage.get(
        "none",
      );
      if (hrHeader.seqNo > 0) {
        const { key, timestamp } = keys.get(toHex(hrHeader.keyId));
        expect(hrHeader.deprecatedKeyId).toBe(deprecatedKeyIdOf(timestamp));
        expect(decryptGcmTail(messageKeyOf(key, hrHeader.seqNo), payload)).toEqual(base64(decrypted));
        seen.posts++;
      } else {
        const { timestamp, keys: slots } = hrHeader.keys.rekeyGroup;
        const key = unwrapGroupKey(keyPairFrom(flow.actors.owner.privateKey), envelope.signer, slots);
        expect(keys.has(toHex(keyIdOf(hrHeader.groupId, timestamp, key)))).toBe(true);
        if (!nestedProtocolMessage) continue;
        // These are the rekeys that follow Bob's removal.
        expect(
          unwrapGroupKey(keyPairFrom(flow.actors.bob.privateKey), envelope.signer, slots),
        ).toBeUndefined();
        seen.rekeys++;
      }
    }
    expect(seen.posts).toBeGreaterThan(0);
    expect(seen.rekeys).toBeGreaterThan(0);
  });

  test("wallet keys have the recorded addresses", () => {
    for (const { wallet } of Object.values(readFlow("community-encrypted").actors)) {
      expect(addressOf(keyPairFrom(wallet.privateKey).publicKey)).toBe(wallet.address.toLowerCase());
    }
  });
});

describe.skipIf(!hasVectors)("values derived by status-go", () => {
  function expectTopic(name, recorded) {
    const symKey = recorded.symKey && toHex(topics.topicKeyOf(name));
    expect({ name, contentTopic: topics.contentTopicOf(name), symKey }).toEqual(recorded);
  }

  test("chat topics", () => {
    for (const topic of readFlow("derivations").chatTopics) expectTopic(topic.name, topic);
  });

  test("a community's key forms and topics", () => {
    const { community } = readFlow("derivations");
    const id = organisationIdOf(keyPairFrom(community.privateKey).publicKey);
    expect(id).toBe(community.id);
    expect(parseOrganisationId(community.multibase)).toBe(id);
    expectTopic(topics.inboxTopic(id), community.topics.control);
    expectTopic(topics.organisationTopic(id), community.topics.description);
    expectTopic(topics.archiveLinksTopic(id), community.topics.magnetLinks);
    expectTopic(topics.universalTopic(id), community.topics.memberUpdate);
    expectTopic(topics.shardInfoTopic(id), community.topics.shardInfo);
    expectTopic(topics.presenceTopic(id), community.topics.statusUpdates);
  });

  test("users' key forms and topics", () => {
    for (const key of readFlow("derivations").keys) {
      const { id } = keyPairFrom(key.privateKey);
      expect([id, toHex(compress(id)), chatKeyOf(id), userLink(id)]).toEqual([
        key.publicKey,
        key.compressed,
        key.multibase,
        key.userUrl,
      ]);
      for (const form of [key.compressed, key.multibase, key.userUrl]) expect(parsePublicKey(form)).toBe(id);
      expectTopic(topics.contactCodeTopic(id), key.contactCodeTopic);
      expectTopic(topics.partitionedTopic(id), key.partitionedTopic);
      expectTopic(topics.personalTopic(id), key.personalDiscoveryTopic);
    }
  });

  test("shared secrets and negotiated topics", () => {
    for (const pair of readFlow("derivations").pairs) {
      const [a, b] = [pair.privateKeyA, pair.privateKeyB].map(keyPairFrom);
      expect(toHex(ecdh(a.privateKey, b.publicKey))).toBe(pair.sharedSecret);
      expectTopic(topics.negotiatedTopic(a, b.id), pair.negotiatedTopic);
      expectTopic(topics.negotiatedTopic(b, a.id), pair.negotiatedTopic);
    }
  });

  test("share links read as recorded, and ours hold the same", () => {
    for (const { kind, url, parsed } of readFlow("derivations").shareUrls) {
      const link = parseLink(url);
      const { communityId, tagIndices = [], ...rest } = parsed.community ?? {};
      const community = { ...rest, tags: tagIndices.map((index) => TAGS[index]) };
      const { channelUuid, ...channel } = parsed.channel ?? {};
      const { publicKey, ...user } = parsed.contact ?? {};
      const previews = { community, channel: { ...channel, community }, user: { ...user, color: "" } };
      expect(link).toEqual({
        kind: kind.replace("WithData", ""),
        key: parsePublicKey(communityId ?? publicKey),
        organisationId: communityId,
        channelUuid,
        preview: kind.endsWith("WithData") ? previews[link.kind] : undefined,
      });

      const make = {
        user: userLink,
        community: communityLink,
        channel: (key, preview) => channelLink(key, channelUuid, preview),
      };
      const ours = make[link.kind](link.key, link.preview);
      expect(parseLink(ours)).toEqual(link);
      if (!link.preview) expect(ours).toBe(url);
    }
  });
});
