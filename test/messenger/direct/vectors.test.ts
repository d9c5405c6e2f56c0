import { describe, expect, it, onTestFinished } from "vitest";
import { toHex } from "../../../src/base/bytes.js";
import { ManualClock } from "../../../src/base/manual-clock.js";
import {
  acceptRatchet,
  initiateRatchet,
  ratchetDecrypt,
  ratchetEncrypt,
} from "../../../src/crypto/double-ratchet.js";
import { keyPairFrom } from "../../../src/crypto/keys.js";
import { STATUS_SUITE } from "../../../src/crypto/status-ratchet.js";
import { acceptX3dh } from "../../../src/crypto/x3dh.js";
import { openCore } from "../../../src/messenger/core.js";
import { openPlainDh } from "../../../src/messenger/direct/plain-dh.js";
import { Messenger } from "../../../src/messenger/messenger.js";
import { MemoryNetwork } from "../../../src/network/memory-network.js";
import { openApplication } from "../../../src/wire/application.js";
import { signBundle, verifyBundle } from "../../../src/wire/bundle.js";
import { openAsymmetric, openSymmetric } from "../../../src/wire/envelope.js";
import { ProtocolMessage } from "../../../src/wire/generated/encryption.js";
import { classify } from "../../../src/wire/layers.js";
import { decodeMvds, directGroupId, encodeMvds, mvdsMessageId } from "../../../src/wire/mvds.js";
import { contactCodeTopic, negotiatedTopic, topicKeyOf } from "../../../src/wire/topics.js";
import { bytesOf, hasVectors, pairOf, readVectors } from "../../support/vectors.js";

describe.skipIf(!hasVectors)("one-to-one traffic captured from status-go", () => {
  it("decodes in full, and every ratchet message is made again byte for byte", () => {
    const { actors, messages } = readVectors("status-go/one-to-one.json");
    const people = Object.entries(actors).map(([name, actor]) => ({
      ...actor,
      name,
      keys: keyPairFrom(actor.privateKey),
    }));
    const states = new Map();
    const seen = { public: 0, dh: 0, ratchet: 0 };

    function stepRatchets(from, to, { x3dhHeader, drHeader, payload }) {
      const [writing, reading] = [from.name + to.name, to.name + from.name];
      if (!states.has(reading)) {
        const preKeys = pairOf(to.signedPreKeys.find(({ publicKey }) => publicKey === toHex(x3dhHeader.id)));
        const secret = acceptX3dh(to.keys, preKeys.privateKey, from.keys.id, x3dhHeader.key);
        expect(toHex(secret)).toBe(to.x3dhSessions.find(({ peer }) => peer === from.name).sharedSecret);
        states
          .set(reading, acceptRatchet(secret, preKeys))
          .set(writing, initiateRatchet(secret, preKeys.publicKey));
      }
      const opened = ratchetDecrypt(STATUS_SUITE, states.get(reading), {
        header: drHeader,
        ciphertext: payload,
      });
      const generateKeys = () =>
        pairOf(from.ratchetKeys.find(({ publicKey }) => publicKey === toHex(drHeader.key)));
      const made = ratchetEncrypt({ ...STATUS_SUITE, generateKeys }, states.get(writing), opened.plaintext);
      expect({ ...made.message.header, id: drHeader.id }).toEqual(drHeader);
      expect(toHex(made.message.ciphertext)).toBe(toHex(payload));
      states.set(reading, opened.state).set(writing, made.state);
      return opened.plaintext;
    }

    for (const captured of messages) {
      const from = people.find(({ name }) => name === captured.sender);
      const to =
        captured.encryption === "public"
          ? undefined
          : people.find(({ name }) => name === captured.receivedBy[0]);
      const payload = bytesOf(captured.waku.payload);
      const envelope =
        captured.envelope.kind === "asymmetric"
          ? openAsymmetric(to.keys, payload)
          : openSymmetric(
              topicKeyOf(to ? negotiatedTopic(to.keys, from.keys.id) : contactCodeTopic(from.keys.id)),
              payload,
            );
      expect(envelope.signer).toBe(from.keys.id);
      const protocol = ProtocolMessage.decode(envelope.data);
      const [bundle] = protocol.bundles;
      expect(verifyBundle(bundle)).toBe(from.keys.id);
      expect(toHex(signBundle(from.keys, bundle.signedPreKeys, bundle.timestamp).signature)).toBe(
        toHex(bundle.signature),
      );

      const entry =
        to && (protocol.encryptedMessage.get(to.installationId) ?? protocol.encryptedMessage.get("none"));
      const kind = !entry ? "public" : entry.dhHeader ? "dh" : "ratchet";
      seen[kind] += 1;
      const plaintext =
        kind === "public"
          ? protocol.publicMessage
          : kind === "dh"
            ? openPlainDh(to.keys, entry)
            : stepRatchets(from, to, entry);

      let bodies = [plaintext];
      expect(classify(plaintext)).toBe(captured.mvds ? "mvds" : "application");
      if (captured.mvds) {
        const sync = decodeMvds(plaintext);
        const groupId = directGroupId(from.keys.id, to.keys.id);
        const found = sync.messages.map((one) => ({
          groupId,
          id: mvdsMessageId(one),
          timestamp: `${one.timestamp}`,
        }));
        expect({ acks: sync.acks, messages: found }).toEqual(captured.mvds);
        expect(toHex(encodeMvds(sync))).toBe(toHex(plaintext));
        bodies = sync.messages.map(({ body }) => body);
      }
      expect(bodies.map(openApplication).map(({ id, type, author }) => [id, type, author])).toEqual(
        (captured.application ?? []).map(({ id, type, signer }) => [id, type, signer]),
      );
    }
    expect(seen).toEqual({ public: 12, dh: 3, ratchet: 26 });
  });

  it("opens through the whole pipeline, out of order, and is acknowledged with the ids that status-go gave", async () => {
    const { actors, messages } = readVectors("status-go/one-to-one.json");
    const clock = new ManualClock(Number(BigInt(messages.at(-1).waku.timestamp) / 1_000_000n));
    const network = new MemoryNetwork({ clock });
    const core = openCore({ clock, privateKey: actors.bob.privateKey });
    const preKey = pairOf(actors.bob.signedPreKeys[0]);
    const sql = "INSERT INTO pre_keys (public_key, sealed, created_at_ms) VALUES (?, ?, ?)";
    core.db.run(sql, preKey.publicKey, core.vault.seal(preKey.privateKey), clock.now());
    const bob = new Messenger({ ...core, installationId: actors.bob.installationId });
    onTestFinished(async () => {
      await bob.stop({ flush: false });
      await core.close();
    });
    const ids = [];
    for (const type of [1, 24]) bob.handle(type, ({ id }) => void ids.push(id));
    await bob.start(network.connect());
    await clock.advance(0);

    // The first messages of each peer: later ones answer ratchet keys that only the captured bob had.
    const opening = messages.filter(({ envelope }) => envelope.kind === "asymmetric");
    for (const { waku } of opening.toReversed()) {
      network.inject({
        ...waku,
        payload: bytesOf(waku.payload),
        meta: undefined,
        timestampNs: BigInt(waku.timestamp),
      });
    }
    await clock.advance(0);
    expect(new Set(ids)).toEqual(
      new Set(opening.flatMap(({ application }) => application.map(({ id }) => id))),
    );

    const alice = keyPairFrom(actors.alice.privateKey);
    const [answer] = network.published.flatMap(({ payload }) => openAsymmetric(alice, payload) ?? []);
    const entry = ProtocolMessage.decode(answer.data).encryptedMessage.get(actors.alice.installationId);
    const preKeys = pairOf(actors.alice.signedPreKeys[0]);
    const state = acceptRatchet(
      acceptX3dh(alice, preKeys.privateKey, answer.signer, entry.x3dhHeader.key),
      preKeys,
    );
    const { plaintext } = ratchetDecrypt(STATUS_SUITE, state, {
      header: entry.drHeader,
      ciphertext: entry.payload,
    });
    expect(decodeMvds(plaintext).acks).toEqual(messages.find(({ mvds }) => mvds?.acks.length > 0).mvds.acks);
  });
});
