import { RPC } from "@chainsafe/libp2p-gossipsub/message";
import { WakuMessage } from "@waku/proto";
import { lpStream } from "it-length-prefixed-stream";
import { expect, test } from "vitest";
import { DEFAULT_PUBSUB_TOPIC, MAX_MESSAGE_BYTES } from "../../src/network/transport.js";
import { PROTOCOLS } from "../../src/network/waku/protocols.js";
import { mockNode, toWire } from "./mock-node.js";
import { client, message, node, stored, textOf, until } from "./support.js";

/** A peer that speaks just enough gossipsub, and hands each stream that is opened to it to `onStream`. */
async function bareRelay(onStream = (_stream) => {}) {
  const peer = await mockNode();
  const outbound = new Promise((resolve) => {
    void peer.libp2p.handle(PROTOCOLS.relay, async ({ stream }) => {
      const frames = lpStream(await peer.open("relay"));
      await frames.write(RPC.encode({ subscriptions: [{ subscribe: true, topic: DEFAULT_PUBSUB_TOPIC }] }));
      resolve(frames);
      onStream(stream);
    });
  });
  const send = async (data) =>
    (await outbound).write(RPC.encode({ messages: [{ topic: DEFAULT_PUBSUB_TOPIC, data }] }));
  return { ...peer, send };
}

test("the embedded node passes on no malformed or oversized message, and takes the next good one", async () => {
  const { addresses } = await node();
  const clients = [await client(addresses), await client(addresses, { mode: "relay" })];
  const peer = await bareRelay();
  await peer.dial(addresses[1]);
  await peer.send(Uint8Array.of(0x0a, 0xff));
  await peer.send(WakuMessage.encode({ ...toWire(message("")), payload: new Uint8Array(MAX_MESSAGE_BYTES) }));
  await peer.send(WakuMessage.encode({ ...toWire(message("long meta")), meta: new Uint8Array(65) }));
  await peer.send(WakuMessage.encode(toWire(message("good"))));
  for (const { messages } of clients) await until(() => expect(messages.map(textOf)).toEqual(["good"]));
  expect((await stored(clients[0].transport)).map(textOf)).toEqual(["good"]);
});

test("a send fails, and the peer is dialled afresh, when it has reset the relay stream", async () => {
  const streams = [];
  const peer = await bareRelay((stream) => streams.push(stream));
  const { transport, events } = await client([peer.address], { mode: "relay" });
  await transport.publish(message("before"));
  streams[0].abort(new Error("Too large for this peer."));
  await expect(transport.publish(message("lost"))).rejects.toMatchObject({ code: "NETWORK_UNAVAILABLE" });
  await until(() => expect(events).toEqual(["online", "offline", "online"]));
  await transport.publish(message("after"));
});
