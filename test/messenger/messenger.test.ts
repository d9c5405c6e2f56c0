import { randomBytes } from "node:crypto";
import { describe, expect, it } from "vitest";
import { utf8 } from "../../src/base/bytes.js";
import { DAY_MS, HOUR_MS, MINUTE_MS } from "../../src/base/clock.js";
import { generateKeyPair } from "../../src/crypto/keys.js";
import { SWEEP_INTERVAL_MS } from "../../src/messenger/catch-up.js";
import { DEFAULT_PUBSUB_TOPIC } from "../../src/network/transport.js";
import { signApplication } from "../../src/wire/application.js";
import { sealSymmetric } from "../../src/wire/envelope.js";
import { contentTopicOf, topicKeyOf } from "../../src/wire/topics.js";
import { coreWorld, NOTE, PUBLIC, TOPIC } from "../support/cores.js";
import { scratchFolder } from "../support/folders.js";
import { wrapSds } from "../support/status-writers.js";

const stranger = generateKeyPair();
const note = (text) => signApplication(stranger, NOTE, utf8(text)).bytes;
const seal = (data, signer = stranger) => sealSymmetric(topicKeyOf(TOPIC), data, signer);
const inject = ({ network, clock }, payload) =>
  network.inject({
    pubsubTopic: DEFAULT_PUBSUB_TOPIC,
    contentTopic: contentTopicOf(TOPIC),
    timestampNs: BigInt(clock.now()) * 1_000_000n,
    payload,
  });

describe("the way in", () => {
  it("gives the handler the author, the id and how the message came", async () => {
    const { clock, start } = coreWorld();
    const [sender, receiver] = [await start(), await start()];
    const { id } = sender.send("hello");
    sender.send("for you", { kind: "sealed", to: receiver.identity.id });
    sender.send("in a session", { kind: "direct", to: receiver.identity.id });
    await clock.advance(0);
    expect(receiver.received[0]).toMatchObject({
      id,
      author: sender.identity.id,
      source: "live",
      sentAtMs: clock.now(),
    });
    expect(receiver.received.map(({ protection }) => protection)).toEqual(["none", "sealed", "direct"]);
    expect(sender.received).toEqual([]);
  });

  it("counts and drops bad messages, and handles the next good one", async () => {
    const world = coreWorld();
    const receiver = await world.start();
    const forged = Buffer.from(note("forged")).fill(0, 2, 67);
    inject(world, seal(note("cut")).subarray(0, 100));
    inject(world, randomBytes(300));
    inject(world, sealSymmetric(topicKeyOf(TOPIC), note("unsigned")));
    inject(world, seal(forged));
    inject(world, seal(Uint8Array.of(0xff, 0xff)));
    inject(world, seal(signApplication(stranger, 9999, utf8("unknown")).bytes));
    inject(world, seal(randomBytes(1024 * 1024)));
    inject(world, seal(wrapSds(note("good"), "channel", 1)));
    await world.clock.advance(0);
    expect(receiver.texts()).toEqual(["good"]);
    expect(receiver.dropped()).toEqual({
      undecryptable: 2,
      unsigned: 1,
      malformed: 2,
      "unknown-type": 1,
      "too-large": 1,
    });
  });

  it("recognises a message whose wrapper was re-encoded to give it a new id", async () => {
    const world = coreWorld();
    const receiver = await world.start();
    inject(world, seal(note("once")));
    inject(world, seal(Buffer.concat([Uint8Array.of(0x18, NOTE), note("once")]), generateKeyPair()));
    await world.clock.advance(0);
    expect(receiver.texts()).toEqual(["once"]);
    expect(receiver.dropped()).toEqual({ repeat: 1 });
  });

  it("undoes the writes of a handler that throws, and offers the message again", async () => {
    const world = coreWorld();
    const receiver = await world.start();
    let calls = 0;
    receiver.messenger.handle(2, () => {
      receiver.settings.set(`call ${++calls}`, true);
      if (calls === 1) throw new Error("a bug");
    });
    inject(world, seal(signApplication(stranger, 2, utf8("x")).bytes));
    await world.clock.advance(SWEEP_INTERVAL_MS * 3);
    expect([1, 2, 3].map((call) => receiver.settings.get(`call ${call}`))).toEqual([
      undefined,
      true,
      undefined,
    ]);
  });

  it("joins the segments of a large message, in any order", async () => {
    const { clock, network, start } = coreWorld({ jitterMs: 500, repeat: 0.5 });
    const [sender, receiver] = [await start(), await start()];
    const large = randomBytes(2_000_000);
    sender.send(large);
    await clock.advance(1000);
    expect(network.published).toHaveLength(3);
    expect(receiver.received.map(({ payload }) => large.equals(payload))).toEqual([true]);
  });

  it("parks a private message until its key comes, and never sends with a stranger's key", async () => {
    const { clock, start } = coreWorld();
    const [owner, member] = [await start(), await start()];
    const route = { kind: "group", topic: TOPIC, groupId: "0x01" };
    const key = owner.messenger.groupKeys.rotate("0x01");
    member.messenger.groupKeys.policy = () => "keep";
    owner.send("secret", route);
    member.send("answer", route);
    await clock.advance(MINUTE_MS);
    expect(member.texts()).toEqual([]);

    const keys = { groupId: "0x01", upToMs: key.timestampMs };
    owner.messenger.send({ kind: "direct", to: member.identity.id, keys }, new Uint8Array());
    await clock.advance(MINUTE_MS);
    expect(member.received).toMatchObject([{ protection: "group", groupId: "0x01" }]);
    expect(owner.texts()).toEqual([]);

    member.messenger.groupKeys.trust(key.id);
    await clock.advance(0);
    expect(owner.texts()).toEqual(["answer"]);
  });
});

describe("the outbox", () => {
  it("keeps a message through an outage and a crash, and sends it with a fresh timestamp", async () => {
    const { clock, start } = coreWorld();
    const dataFolder = scratchFolder();
    const [sender, receiver] = [await start({ dataFolder }), await start()];
    sender.transport.disconnect();
    const { id } = sender.send("late");
    await clock.advance(HOUR_MS);
    await sender.close({ crash: true });
    const again = await start({ dataFolder });
    expect(receiver.received).toMatchObject([{ id, sentAtMs: clock.now() }]);
    expect(again.messenger.outbox.status().waiting).toBe(0);
  });

  it("publishes nothing of a turn that was not committed", async () => {
    const { clock, network, start } = coreWorld();
    const dataFolder = scratchFolder();
    const sender = await start({ dataFolder });
    sender.send("never");
    await sender.close({ crash: true });
    await start({ dataFolder });
    await clock.advance(MINUTE_MS);
    expect(network.published).toEqual([]);
  });

  it("keeps a lane in order and delivers once, however many attempts it takes", async () => {
    const { clock, network, start } = coreWorld({ falseAlarm: 0.5 });
    const [sender, receiver] = [await start(), await start()];
    const texts = Array.from({ length: 30 }, (_, index) => `note ${index}`);
    for (const text of texts) sender.send(text, PUBLIC, { lane: "chat" });
    await clock.until(sender.messenger.outbox.flushed());
    expect(network.published.length).toBeGreaterThan(texts.length);
    expect(receiver.texts()).toEqual(texts);
  });

  it("sends only the last payload put in a slot", async () => {
    const { clock, start } = coreWorld();
    const [sender, receiver] = [await start(), await start()];
    for (const text of ["one", "two", "three"]) sender.send(text, PUBLIC, { slot: "latest" });
    await clock.until(sender.messenger.outbox.flushed());
    expect(receiver.texts()).toEqual(["three"]);
  });

  it("refuses more than its bound, and says so", async () => {
    const sender = await coreWorld().start();
    const fill = () => {
      for (let count = 0; count < 9; count++) sender.messenger.send(PUBLIC, new Uint8Array(30 * 1024 * 1024));
    };
    sender.transport.disconnect();
    expect(fill).toThrow(/outbox is full: 8 messages/);
  });
});

describe("catching up", () => {
  it("reads what was sent while the client was stopped, once", async () => {
    const { clock, start } = coreWorld();
    const dataFolder = scratchFolder();
    const [sender, receiver] = [await start(), await start({ dataFolder })];
    sender.send("before");
    await clock.advance(1000);
    await receiver.close();
    for (let index = 0; index < 250; index++) sender.send(`missed ${index}`);
    await clock.advance(3 * DAY_MS);
    const again = await start({ dataFolder });
    expect(again.received).toHaveLength(250);
    expect(again.received.every(({ source }) => source === "history")).toBe(true);
  });

  it("moves no mark while Store does not answer", async () => {
    const { clock, network, start } = coreWorld();
    const [sender, receiver] = [await start(), await start()];
    receiver.transport.disconnect();
    sender.send("missed");
    await clock.advance(HOUR_MS);
    network.faults.storeDown = true;
    receiver.transport.reconnect();
    await clock.advance(HOUR_MS);
    expect(receiver.messenger.status().catchUp).toMatchObject({
      problem: expect.stringMatching(/Store is down/),
    });
    network.faults.storeDown = false;
    await clock.until(receiver.messenger.caughtUp());
    expect(receiver.texts()).toEqual(["missed"]);
  });

  it("finds a message that live delivery lost without a sign", async () => {
    const { clock, start } = coreWorld({ drop: 1 });
    const [sender, receiver] = [await start(), await start()];
    sender.send("lost");
    await clock.advance(SWEEP_INTERVAL_MS);
    expect(receiver.texts()).toEqual(["lost"]);
  });

  it("misses nothing when the system time was ahead, and true time has since caught up with it", async () => {
    const { clock, start } = coreWorld();
    let aheadMs = 0;
    const own = { now: () => clock.now() + aheadMs, after: (delayMs, run) => clock.after(delayMs, run) };
    const [sender, receiver] = [await start(), await start({ clock: own })];
    aheadMs = 10 * MINUTE_MS;
    await clock.advance(SWEEP_INTERVAL_MS);
    receiver.transport.disconnect();
    aheadMs = 0;
    sender.send("missed");
    await clock.advance(HOUR_MS);
    receiver.transport.reconnect();
    await clock.advance(0);
    expect(receiver.texts()).toEqual(["missed"]);
  });

  it("does not trust a mark made while the system time was ahead", async () => {
    const { clock, start } = coreWorld();
    const [sender, receiver] = [await start(), await start()];
    clock.jump(DAY_MS);
    await clock.advance(SWEEP_INTERVAL_MS);
    receiver.transport.disconnect();
    clock.jump(-DAY_MS);
    sender.send("missed");
    await clock.advance(HOUR_MS);
    receiver.transport.reconnect();
    await clock.advance(0);
    expect(receiver.texts()).toEqual(["missed"]);
  });
});
