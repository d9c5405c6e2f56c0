import { multiaddr } from "@multiformats/multiaddr";
import { expect, test } from "vitest";
import { checkPeerAddress, createTransport } from "../../src/network/connect.js";
import { STATUS_PLAN } from "../../src/network/peers/plan.js";
import { quiet } from "./support.js";

const ID = "16Uiu2HAmAUdrQ3uwzuE4Gy4D56hX6uLKEeerJAnhKEHZ3DxF1EfT";

test.each([
  `/ip4/127.0.0.1/tcp/60000/p2p/${ID}`,
  `/ip6/::1/tcp/8000/ws/p2p/${ID}`,
  `/dns4/node.example.org/tcp/443/wss/p2p/${ID}`,
  `/dns/node.example.org/tcp/443/tls/ws/p2p/${ID}`,
])("accepts %s, as libp2p does", (address) => {
  expect(() => checkPeerAddress(address)).not.toThrow();
  expect(multiaddr(address).getPeerId()).toBe(ID);
});

test("the status preset is well formed", () => {
  expect(STATUS_PLAN.storeNodes).toHaveLength(12);
  for (const address of [...STATUS_PLAN.storeNodes, ...STATUS_PLAN.dnsTrees]) checkPeerAddress(address);
});

test.each([
  ["", /must begin with/],
  ["ws://localhost:8000", /must begin with/],
  [`/ip4/300.0.0.1/tcp/1/p2p/${ID}`, /not an IPv4 address/],
  [`/dns4/a b/tcp/1/p2p/${ID}`, /not a host name/],
  [`/ip4/127.0.0.1/udp/9000/p2p/${ID}`, /\/tcp\/PORT must follow/],
  [`/ip4/127.0.0.1/tcp/70000/p2p/${ID}`, /not a port/],
  ["/ip4/127.0.0.1/tcp/8000/ws", /must end with \/p2p\//],
  [`/ip4/127.0.0.1/tcp/8000/http/p2p/${ID}`, /\/http is not supported/],
  [`/ip4/127.0.0.1/tcp/8000/p2p/${ID.slice(0, -3)}`, /mistyped or cut short/],
  ["enrtree://short@example.org", /enrtree:\/\/KEY@DOMAIN/],
])("refuses %j with the cause", async (address, cause) => {
  const refusal = { code: "BAD_ADDRESS", message: expect.stringMatching(cause) };
  await expect(createTransport({ peers: [address] }, quiet)).rejects.toMatchObject(refusal);
});

test("refuses an empty list of peers", async () => {
  await expect(createTransport({ peers: [] }, quiet)).rejects.toMatchObject({ code: "BAD_ADDRESS" });
});
