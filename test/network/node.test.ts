import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { proto_filter_v2 } from "@waku/proto";
import { lpStream } from "it-length-prefixed-stream";
import { describe, expect, test } from "vitest";
import { MINUTE_MS, systemClock } from "../../src/base/clock.js";
import { MAX_MESSAGE_BYTES, DEFAULT_PUBSUB_TOPIC as pubsubTopic } from "../../src/network/transport.js";
import { PROTOCOLS } from "../../src/network/waku/protocols.js";
import { scratchFolder } from "../support/folders.js";
import { mockNode, toWire } from "./mock-node.js";
import { client, message, node, range, textOf, topic, until } from "./support.js";

/** A bare client of a node whose time stands still until the test moves it. */
async function setUp(options = {}) {
  const time = { nowMs: Date.now() };
  const { addresses } = await node({ clock: { ...systemClock, now: () => time.nowMs } });
  const peer = await mockNode({}, { listen: false, ...options });
  await peer.dial(addresses[1]);
  const filter = async (filterSubscribeType, numbers = []) => {
    const contentTopics = numbers.map((n) => topic(n).contentTopic);
    return (
      await peer.ask("filterSubscribe", { requestId: "r", filterSubscribeType, pubsubTopic, contentTopics })
    ).statusCode;
  };
  const push = (each) =>
    peer.ask("lightPushV3", { requestId: "r", pubsubTopic: each.pubsubTopic, message: toWire(each) });
  return { time, addresses, peer, filter, push };
}

describe("filter", () => {
  test("takes 100 topics a request and 1,000 a peer", async () => {
    const { filter } = await setUp();
    expect(await filter("SUBSCRIBE")).toBe(400);
    expect(await filter("SUBSCRIBE", range(101))).toBe(400);
    for (const batch of range(10))
      expect(
        await filter(
          "SUBSCRIBE",
          range(100).map((n) => batch * 100 + n),
        ),
      ).toBe(200);
    expect(await filter("SUBSCRIBE", [1000])).toBe(503);
    expect(await filter("UNSUBSCRIBE", [0])).toBe(200);
    expect(await filter("SUBSCRIBE", [1000])).toBe(200);
    expect(await filter("UNSUBSCRIBE_ALL")).toBe(200);
    expect(await filter("SUBSCRIBER_PING")).toBe(404);
  });

  test("takes 30 requests a minute", async () => {
    const { filter, time } = await setUp();
    for (const n of range(30)) expect(await filter("SUBSCRIBE", [n])).toBe(200);
    expect(await filter("SUBSCRIBER_PING")).toBe(429);
    time.nowMs += 2001;
    expect([await filter("SUBSCRIBER_PING"), await filter("SUBSCRIBER_PING")]).toEqual([200, 429]);
  });

  test("forgets a peer five minutes after its last ping", async () => {
    const { filter, time } = await setUp();
    await filter("SUBSCRIBE", [0]);
    for (const _ of range(2)) {
      time.nowMs += 5 * MINUTE_MS;
      expect(await filter("SUBSCRIBER_PING")).toBe(200);
    }
    time.nowMs += 5 * MINUTE_MS + 1;
    expect(await filter("SUBSCRIBER_PING")).toBe(404);
  });

  test("gives go-waku, which reads one push from a stream, a stream for each", async () => {
    const { peer, filter, addresses } = await setUp({ agent: "go-waku", muxer: "yamux" });
    const received = [];
    await peer.libp2p.handle(PROTOCOLS.filterPush, async ({ stream }) => {
      const frames = lpStream(stream);
      received.push(textOf(proto_filter_v2.MessagePush.decode(await frames.read()).wakuMessage));
      await frames.unwrap().close();
    });
    await filter("SUBSCRIBE", [0]);
    const { transport } = await client(addresses);
    await Promise.all(range(100).map((n) => transport.publish(message(String(n)))));
    await until(() => expect(received).toEqual(range(100).map(String)));
  });
});

test("light push refuses with a status code, and takes the next good message", async () => {
  const { peer, push } = await setUp();
  const statusOf = async (each) => (await push(each)).statusCode;
  expect((await peer.ask("lightPushV3", Uint8Array.of(0xaa, 0x01, 0xff))).statusCode).toBe(400);
  expect(await statusOf({ ...message(""), payload: new Uint8Array(MAX_MESSAGE_BYTES) })).toBe(413);
  expect(await statusOf({ ...message("x"), contentTopic: "" })).toBe(420);
  expect(await statusOf(message("x", topic(0, "/waku/2/rs/16/1")))).toBe(421);
  await expect(peer.ask("lightPushV3", new Uint8Array(3 * MAX_MESSAGE_BYTES))).rejects.toThrow();
  expect(await push(message("good"))).toEqual({ requestId: "r", statusCode: 200, relayPeerCount: 1 });
  const { response } = await peer.ask("lightPushV2", {
    requestId: "r",
    request: { pubsubTopic: "other", message: toWire(message("x")) },
  });
  expect(response).toMatchObject({ isSuccess: false, info: expect.stringContaining("this node relays") });
});

test("Store gives pages of 20 by default and 100 at most, for at most 10 topics", async () => {
  const { peer, push, time } = await setUp();
  for (const n of range(120)) await push(message(String(n), topic(), time.nowMs + n));
  const query = (fields) =>
    peer.ask("storeV3", {
      requestId: "r",
      includeData: true,
      pubsubTopic,
      contentTopics: [topic().contentTopic],
      ...fields,
    });
  const newest = await query({});
  expect(newest.messages.map((each) => textOf(each.message))).toEqual(range(120).slice(100).map(String));
  expect(newest.paginationCursor).toEqual(newest.messages[0].messageHash);
  expect((await query({ paginationLimit: 500n })).messages).toHaveLength(100);
  expect((await query({ contentTopics: range(11).map(String) })).statusCode).toBe(400);
  expect((await query({ paginationCursor: new Uint8Array(32) })).statusCode).toBe(400);
  expect(await peer.ask("storeV3", Uint8Array.of(0x0a, 0xff))).toMatchObject({
    requestId: "N/A",
    statusCode: 400,
  });

  const messageHashes = [newest.messages[0].messageHash];
  expect((await query({ messageHashes, contentTopics: [] })).messages).toHaveLength(1);
  expect((await query({ messageHashes })).statusCode).toBe(400);
  expect((await query({ messageHashes, contentTopics: [], timeStart: 1n })).statusCode).toBe(400);
});

test("drops a peer from another cluster", async () => {
  const { addresses } = await node();
  const stranger = await mockNode({ metadata: () => ({ clusterId: 1, shards: [] }) });
  const connection = await stranger.dial(addresses[1]);
  await until(() => expect(connection.status).toBe("closed"));
  expect(stranger.requests.metadata).toEqual([{ clusterId: 16, shards: [32, 64] }]);
});

test("takes a rush of connections from one address, up to 100", async () => {
  const { addresses } = await node();
  const peer = await mockNode({}, { listen: false });
  const connections = [];
  for (const _ of range(100)) connections.push(await peer.dial(addresses[1]));
  await until(() => expect(peer.requests.metadata).toHaveLength(100));
  const extra = await peer.dial(addresses[1]).catch(() => ({ status: "closed" }));
  await until(() => expect(extra.status).toBe("closed"));
  expect(connections.filter(({ status }) => status === "open")).toHaveLength(100);
});

test("stops although a socket that never spoke is open", async () => {
  const running = await node();
  const socket = connect(Number(running.addresses[0].split("/")[4]), "127.0.0.1").resume();
  await once(socket, "connect");
  // Accepted after the silent one.
  await client([running.addresses[0]]);
  await Promise.all([running.stop(), once(socket, "close")]);
  expect(socket.destroyed).toBe(true);
});

test("takes other ports when its last ones are in use, and keeps its peer id", async () => {
  const dataFolder = scratchFolder();
  const first = await node({ dataFolder });
  await first.stop();
  const [port, tcpPort] = first.addresses.map((address) => Number(address.split("/")[4]));
  await node({ port, tcpPort });
  const second = await node({ dataFolder });
  expect(second.addresses[0]).not.toBe(first.addresses[0]);
  expect(second.addresses[0].split("/").at(-1)).toBe(first.addresses[0].split("/").at(-1));
});

test("refuses a damaged identity and a host that is no address, with the cause", async () => {
  const dataFolder = scratchFolder();
  writeFileSync(join(dataFolder, "waku-node.json"), "{");
  await expect(node({ dataFolder })).rejects.toMatchObject({ code: "DATA_DAMAGED" });
  await expect(node({ host: "nowhere" })).rejects.toMatchObject({ code: "BAD_ADDRESS" });
});
