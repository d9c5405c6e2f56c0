import { execFile } from "node:child_process";
import { randomBytes, randomInt } from "node:crypto";
import { promisify } from "node:util";
import { describe, expect, onTestFinished, test } from "vitest";
import { CONTROL_PUBSUB_TOPIC } from "../../src/network/transport.js";
import { testOutages } from "../faults/outage.js";
import { client, message, node, online, range, stored, textOf, topic, until } from "../network/support.js";

// STEWARD_GO_WAKU lists the addresses of one go-waku node on cluster 16, shards 32 and 64, with filter, light
// push, Store and a 1024 KiB limit. STEWARD_GO_WAKU_CONTROL is a program that takes kill, start, freeze or thaw.
const addresses = process.env.STEWARD_GO_WAKU?.split(",") ?? [];
const controller = process.env.STEWARD_GO_WAKU_CONTROL;
const control = (action) => promisify(execFile)(controller, [action]);

/** The node outlives a test, so each takes a topic of its own. */
const freshTopic = (pubsubTopic = undefined) => topic(randomInt(2 ** 32), pubsubTopic);
const storedOn = (transport, address, query = {}) =>
  stored(transport, { pubsubTopic: address.pubsubTopic, contentTopics: [address.contentTopic], ...query });

/** Publishes in batches, each stamped as it goes: nwaku stores no stale message, though go-waku does. */
async function publishAll(transport, texts, address) {
  for (let at = 0; at < texts.length; at += 100) {
    await Promise.all(texts.slice(at, at + 100).map((text) => transport.publish(message(text, address))));
  }
}

describe.skipIf(addresses.length === 0)("go-waku as the service node", () => {
  test.each(["light", "relay"])(
    "carries 1,500 messages from %s mode to both modes, and stores them",
    async (mode) => {
      const address = freshTopic(mode === "light" ? undefined : CONTROL_PUBSUB_TOPIC);
      const options = { addresses: [address] };
      const receivers = [
        await client([addresses.at(-1)], options),
        await client(addresses, { ...options, mode: "relay" }),
      ];
      const { transport } = await client(addresses, { addresses: [], mode });
      const texts = range(1500).map(String).sort();
      await publishAll(transport, texts, address);
      for (const { messages, events } of receivers) {
        await until(() => expect(messages.length).toBe(1500));
        expect([messages.map(textOf).sort(), events]).toEqual([texts, ["online"]]);
      }
      for (const newestFirst of [false, true]) {
        await until(async () =>
          expect((await storedOn(transport, address, { newestFirst })).map(textOf).sort()).toEqual(texts),
        );
      }
    },
  );

  test("carries large messages", async () => {
    const address = freshTopic();
    const clients = [
      await client(addresses, { addresses: [address] }),
      await client(addresses, { addresses: [address], mode: "relay" }),
    ];
    const payloads = range(6).map(() => randomBytes(700_000));
    for (const [n, payload] of payloads.entries())
      await clients[n % 2].transport.publish({ ...message("", address), payload });
    for (const { messages } of clients) await until(() => expect(messages.length).toBe(6));
    await until(async () => {
      const kept = await storedOn(clients[0].transport, address);
      expect(kept.map(({ payload }, n) => payloads[n].equals(payload))).toEqual(Array(6).fill(true));
    });
  });

  test("relays with the embedded node", async () => {
    const address = freshTopic();
    const embedded = await node({ peers: addresses });
    const clients = [
      await client(embedded.addresses, { addresses: [address] }),
      await client(addresses, { addresses: [address] }),
    ];
    await until(async () => {
      for (const [n, { transport }] of clients.entries())
        await transport.publish(message(`from ${n}`, address));
      for (const { messages } of clients) expect(new Set(messages.map(textOf)).size).toBe(2);
    });
  });

  describe.skipIf(!controller)("under a whole bot", () =>
    testOutages(async () => ({ peers: addresses, control }), 1100),
  );

  test.skipIf(!controller).each([
    ["killed", "kill", "start"],
    ["frozen", "freeze", "thaw"],
  ])("is missed when %s, and used again for 1,100 messages on its return", async (_, end, resume) => {
    const address = freshTopic();
    const clients = [
      await client(addresses, { addresses: [address] }),
      await client(addresses, { addresses: [address], mode: "relay" }),
    ];
    await clients[0].transport.publish(message("before", address));
    await until(async () => expect(await storedOn(clients[0].transport, address)).toHaveLength(1));
    let down = true;
    onTestFinished(async () => void (down && (await control(resume))));
    await control(end);
    await until(() => expect(clients.map(({ events }) => events.at(-1))).toEqual(["offline", "offline"]));
    await control(resume);
    down = false;
    const returnedAtMs = Date.now();
    await Promise.all(clients.map(online));
    console.info(`Online ${Date.now() - returnedAtMs} ms after "${resume}".`);

    await publishAll(clients[0].transport, range(1100).map(String), address);
    for (const { messages } of clients)
      await until(() => expect(new Set(messages.map(textOf)).size).toBe(1101));
    await until(async () => expect(await storedOn(clients[1].transport, address)).toHaveLength(1101));
  });
});
