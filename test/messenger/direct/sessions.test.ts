import { describe, expect, it, onTestFinished } from "vitest";
import { utf8 } from "../../../src/base/bytes.js";
import { DAY_MS } from "../../../src/base/clock.js";
import { ManualClock } from "../../../src/base/manual-clock.js";
import { MAX_SKIP } from "../../../src/crypto/double-ratchet.js";
import { generateKeyPair } from "../../../src/crypto/keys.js";
import { STATUS_SUITE } from "../../../src/crypto/status-ratchet.js";
import { openCore } from "../../../src/messenger/core.js";
import { MAX_INSTALLATIONS } from "../../../src/messenger/direct/installations.js";
import {
  BUNDLE_ANSWER_PERIOD_MS,
  createDirectLayer,
  MAX_BUNDLE_ANSWERS,
} from "../../../src/messenger/direct/layer.js";
import { MAX_NEGOTIATED_TOPICS } from "../../../src/messenger/direct/negotiated.js";
import { FEW_SKIPPED_KEYS, SESSION_LIMITS } from "../../../src/messenger/direct/session-store.js";
import { signApplication } from "../../../src/wire/application.js";
import { signBundle } from "../../../src/wire/bundle.js";
import { HRHeader, ProtocolMessage } from "../../../src/wire/generated/encryption.js";
import { negotiatedTopic } from "../../../src/wire/topics.js";
import { cipherOf } from "./world.js";

/** A direct layer with no network: the test carries its messages. */
function end(clock, limits = {}) {
  const core = openCore({ clock });
  onTestFinished(() => core.close({ crash: true }));
  const sent = [];
  const topics = [];
  const host = {
    ...core,
    send: (route) => void sent.push(route),
    listen: ({ name }) => topics.push(name) && { close() {} },
  };
  const layer = createDirectLayer(host, { ...SESSION_LIMITS, ...limits });
  const { id } = core.identity;
  return {
    ...core,
    id,
    host,
    layer,
    sent,
    topics,
    learn: (peer) => layer.noteBundles(peer.id, peer.layer.bundles()),
    write: (peer, text) => ProtocolMessage.decode(layer.encrypt(peer.id, utf8(text))),
    read(peer, message) {
      const opened = layer.decrypt(peer.id, message);
      return opened && Buffer.from(opened.plaintext).toString();
    },
    rows: (table) => core.db.all(`SELECT * FROM ${table}`),
  };
}

function talk(from, to, text = "text") {
  const message = from.write(to, text);
  expect(to.read(from, message)).toBe(text);
  return message;
}

function connected(limits = {}) {
  const clock = new ManualClock();
  const [ann, bob] = [end(clock), end(clock, limits)];
  ann.learn(bob);
  const first = talk(ann, bob);
  talk(bob, ann);
  return { clock, ann, bob, first };
}

const copyOf = (message) => ProtocolMessage.decode(ProtocolMessage.encode(message));
const entryOf = (message) => [...message.encryptedMessage.values()][0];

describe("direct sessions", () => {
  it("are unchanged by a forged or repeated message", () => {
    const { ann, bob, first } = connected();
    const opened = talk(ann, bob);
    const next = ann.write(bob, "genuine");
    const forgeries = [
      (entry) => entry.payload.fill(entry.payload[20] ^ 1, 20, 21),
      (entry) => Object.assign(entry, { payload: entry.payload.subarray(0, 10) }),
      (entry) => Object.assign(entry.drHeader, { n: 900 }),
      (entry) => Object.assign(entry.drHeader, { n: 2 ** 32 - 1 }),
      (entry) => Object.assign(entry.drHeader, { pn: 7 }),
      (entry) => Object.assign(entry.drHeader, { key: STATUS_SUITE.generateKeys().publicKey, pn: 5 }),
      (entry) => Object.assign(entry.drHeader, { key: new Uint8Array(33), pn: 5 }),
      (entry) =>
        Object.assign(entry, {
          x3dhHeader: { id: entry.drHeader.id, key: STATUS_SUITE.generateKeys().publicKey },
        }),
      (entry) => Object.assign(entry, { x3dhHeader: { id: entry.drHeader.id, key: new Uint8Array(5) } }),
    ].map((forge) => {
      const forged = copyOf(next);
      const entry = entryOf(forged);
      entry.payload = Buffer.from(entry.payload);
      forge(entry);
      return forged;
    });
    const before = bob.rows("sessions");
    for (const message of [...forgeries, first, opened]) expect(bob.read(ann, message)).toBeUndefined();
    expect(bob.read({ id: generateKeyPair().id }, next)).toBeUndefined();
    expect(bob.rows("sessions")).toEqual(before);
    expect(bob.read(ann, next)).toBe("genuine");
    talk(bob, ann);
  });

  it("ignore a bundle that is forged, someone else's or old", () => {
    const clock = new ManualClock();
    const [ann, bob, eve] = [end(clock), end(clock), end(clock)];
    const [genuine] = bob.layer.bundles();
    ann.layer.noteBundles(bob.id, eve.layer.bundles());
    ann.layer.noteBundles(bob.id, [{ ...genuine, signedPreKeys: eve.layer.bundles()[0].signedPreKeys }]);
    clock.jump(3 * DAY_MS);
    ann.layer.noteBundles(bob.id, [genuine]);
    expect(cipherOf(talk(ann, bob))).toBe("dh");
    ann.learn(bob);
    expect(cipherOf(talk(ann, bob))).toBe("x3dh");
  });

  it("address only the most recently seen installations, and skip a key that is no point", () => {
    const clock = new ManualClock();
    const ann = end(clock);
    const peer = generateKeyPair();
    const announce = (id, signedPreKey) => {
      clock.jump(1000);
      const keys = new Map([[id, { signedPreKey, version: 1, protocolVersion: 1 }]]);
      ann.layer.noteBundles(peer.id, [signBundle(peer, keys, BigInt(clock.now()) * 1_000_000n)]);
    };
    for (const id of ["a", "b", "c", "d", "e", "none"]) announce(id, STATUS_SUITE.generateKeys().publicKey);
    announce("f", new Uint8Array(33));
    expect([...ann.write(peer, "x").encryptedMessage.keys()].sort()).toEqual(["c", "d", "e"]);
    expect(ann.rows("installations")).toHaveLength(MAX_INSTALLATIONS);
  });

  it("carry a key header by plain DH, which every device opens", () => {
    const { ann, bob } = connected();
    const keyHeader = HRHeader.create({ groupId: utf8("group") });
    const message = ProtocolMessage.decode(ann.layer.encrypt(bob.id, utf8("keys"), keyHeader));
    expect([...message.encryptedMessage.keys()]).toEqual(["none"]);
    expect(bob.layer.decrypt(ann.id, message).keyHeader.groupId).toEqual(utf8("group"));
  });

  it("fall back to plain DH before a silent peer could no longer catch up", () => {
    const { ann, bob } = connected();
    const messages = Array.from({ length: MAX_SKIP + 1 }, (_, index) => ann.write(bob, `${index}`));
    expect(messages.slice(-2).map(cipherOf)).toEqual(["ratchet", "dh"]);
    expect(bob.read(ann, messages[MAX_SKIP - 1])).toBe(`${MAX_SKIP - 1}`);
    talk(bob, ann);
    expect(cipherOf(talk(ann, bob))).toBe("ratchet");
  });

  it("keep few skipped keys once all sessions together hold too many", () => {
    const { ann, bob } = connected({ maxSkippedKeys: 10 });
    const messages = Array.from({ length: 100 }, (_, index) => ann.write(bob, `${index}`));
    expect(bob.read(ann, messages[99])).toBe("99");
    expect(bob.rows("sessions")[0].skipped).toBe(FEW_SKIPPED_KEYS);
    expect([bob.read(ann, messages[0]), bob.read(ann, messages[98])]).toEqual([undefined, "98"]);
  });

  it("serve strangers without a session when the table is full, and displace nobody", () => {
    const { clock, ann, bob } = connected({ maxSessions: 3 });
    for (let count = 0; count < 6; count++) {
      const stranger = end(clock);
      stranger.learn(bob);
      talk(stranger, bob);
      expect(cipherOf(talk(bob, stranger))).toBe(count < 2 ? "ratchet" : "dh");
      talk(stranger, bob);
    }
    expect(bob.rows("sessions")).toHaveLength(3);
    expect(cipherOf(talk(ann, bob))).toBe("ratchet");
  });

  it("give an idle session's place to a newcomer, and the idle peer starts afresh", () => {
    const { clock, ann, bob, first } = connected({ maxSessions: 1 });
    clock.jump(4 * DAY_MS);
    const newcomer = end(clock);
    newcomer.learn(bob);
    talk(newcomer, bob);
    expect(bob.rows("sessions").map(({ peer }) => peer)).toEqual([newcomer.id]);
    expect(bob.read(ann, ann.write(bob, "lost"))).toBeUndefined();
    expect(bob.sent).toEqual([{ kind: "direct", to: ann.id }]);
    expect(cipherOf(talk(bob, ann, ""))).toBe("dh");
    bob.read(ann, first);
    talk(ann, bob);
    talk(bob, ann);
  });

  it("answer with the bundle once a period for a peer, and for a bounded number of peers", () => {
    const { clock, ann, bob } = connected();
    const stray = ProtocolMessage.create({
      encryptedMessage: new Map([["other", entryOf(ann.write(bob, "x"))]]),
    });
    bob.read(ann, stray);
    bob.read(ann, stray);
    expect(bob.sent).toHaveLength(1);
    for (let count = 0; count < MAX_BUNDLE_ANSWERS + 5; count++) bob.read({ id: `0x04${count}` }, stray);
    expect(bob.sent).toHaveLength(MAX_BUNDLE_ANSWERS);
    clock.jump(BUNDLE_ANSWER_PERIOD_MS);
    bob.read(ann, stray);
    expect(bob.sent).toHaveLength(MAX_BUNDLE_ANSWERS + 1);
  });

  it("invite only the peers whose negotiated topic is followed, out of 5,000, also after a restart", () => {
    const bot = end(new ManualClock());
    const signed = signApplication(bot.identity, 1, utf8("hello"));
    const peers = Array.from({ length: 5000 }, generateKeyPair);
    const invited = peers.filter((peer) => {
      bot.layer.sendReliably(peer.id, signed);
      return bot.write(peer, "x").bundles[0].signedPreKeys.get(bot.installationId).protocolVersion > 0;
    });
    const names = invited.map((peer) => negotiatedTopic(peer, bot.id)).sort();
    expect(names).toHaveLength(MAX_NEGOTIATED_TOPICS);
    expect(bot.topics.splice(0).sort()).toEqual(names);
    createDirectLayer(bot.host);
    expect(bot.topics.sort()).toEqual(names);
  });
});
