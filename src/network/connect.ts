import { StewardError } from "../base/errors.js";
import { checkPeerAddress } from "./peer-address.js";
import { planFor, STATUS_PLAN } from "./peers/plan.js";
import type { Transport, TransportOptions } from "./transport.js";

export { checkPeerAddress };

/** Which Waku network to use: an embedded node, Status's production fleet, or the given peers. */
export type NetworkSettings = "local" | "status" | { peers: readonly string[]; mode?: "light" | "relay" };

/**
 * Makes a transport, without touching the network until its `start`. Throws `BAD_ADDRESS`; with `"local"`,
 * `start` can throw `PORT_IN_USE` and the storage errors.
 */
export async function createTransport(
  settings: NetworkSettings,
  options: TransportOptions,
): Promise<Transport> {
  if (settings === "local") {
    const { LocalTransport } = await import("./client/local.js");
    return new LocalTransport(options);
  }
  if (settings !== "status" && settings.peers.length === 0) {
    throw new StewardError("BAD_ADDRESS", "The list of peers is empty. Name at least one Waku node.");
  }
  const plan = settings === "status" ? STATUS_PLAN : planFor(settings.peers);
  if (settings !== "status" && settings.mode === "relay") {
    const { RelayTransport } = await import("./client/relay.js");
    return new RelayTransport(plan, options);
  }
  const { LightTransport } = await import("./client/light.js");
  return new LightTransport(plan, options);
}
