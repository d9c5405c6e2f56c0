import type { Connection } from "@libp2p/interface";
import { multiaddr } from "@multiformats/multiaddr";
import { backOffMs, type Clock, MINUTE_MS, SECOND_MS, type Timer } from "../../base/clock.js";
import { messageOf } from "../../base/errors.js";
import type { Logger } from "../../base/logger.js";
import type { Host } from "../p2p/host.js";
import { peerIdOf } from "../peer-address.js";
import type { MetadataExchange } from "../waku/metadata.js";
import { CLUSTER_ID, PROTOCOLS, PUBSUB_TOPICS, shardOf } from "../waku/protocols.js";
import type { Discovery } from "./discovery.js";
import { Peer } from "./peer.js";
import type { PeerPlan } from "./plan.js";

type Origin = "listed" | "store" | "discovered";

const WANTED_CONNECTIONS: Record<Origin, number> = { listed: Infinity, store: 2, discovered: 4 };
const MAX_DISCOVERED_PEERS = 200;
const DIAL_TIMEOUT_MS = 8 * SECOND_MS;
const FIRST_RETRY_MS = 250;
/** A listed peer may be the only one, so its return must be noticed soon. */
const MAX_RETRY_MS: Record<Origin, number> = {
  listed: 3 * SECOND_MS,
  store: MINUTE_MS,
  discovered: MINUTE_MS,
};
/** A connection that lasted this long wipes out earlier failures. */
const STABLE_MS = 10 * SECOND_MS;
const FAILURES_BEFORE_FORGETTING = 3;

interface Candidate {
  readonly id: string;
  readonly origin: Origin;
  readonly addresses: string[];
  failures: number;
  dialling?: AbortController;
  resting?: Timer;
  peer?: Peer;
  connectedAtMs?: number;
  problem?: string;
}

export interface PoolOptions {
  readonly host: Host;
  readonly metadata: MetadataExchange;
  readonly plan: PeerPlan;
  readonly clock: Clock;
  readonly log: Logger;
  /** A discovered peer that lacks this protocol is of no use. */
  readonly needs: string;
  onUp(peer: Peer): void;
  onDown(peer: Peer): void;
}

/** Keeps connections to the peers of a plan: dials, checks cluster and shards, and redials. */
export class PeerPool {
  readonly #candidates = new Map<string, Candidate>();
  #discovery: Discovery | undefined;
  #stopped = false;

  constructor(private readonly options: PoolOptions) {}

  async start(): Promise<void> {
    const { host, plan, clock, log } = this.options;
    host.libp2p.addEventListener("connection:close", ({ detail }) => this.#onClose(detail));
    if (plan.dnsTrees.length > 0) {
      const { Discovery } = await import("./discovery.js");
      if (this.#stopped) return;
      this.#discovery = new Discovery(plan, clock, log, {
        peers: () => this.peers,
        wantsMore: () => this.#connected("discovered") < WANTED_CONNECTIONS.discovered,
        found: (addresses) => this.#add("discovered", addresses),
      });
      this.#discovery.start();
    }
    this.#add("listed", plan.peers);
    this.#add("store", plan.storeNodes);
  }

  stop(): void {
    this.#stopped = true;
    this.#discovery?.stop();
    // Forgotten first, so that the closing of their connections is not taken for a loss.
    const candidates = [...this.#candidates.values()];
    this.#candidates.clear();
    for (const candidate of candidates) {
      candidate.dialling?.abort();
      candidate.resting?.cancel();
      candidate.peer?.drop("the node is stopping");
    }
  }

  /** The connected peers, in the order of the plan. */
  get peers(): Peer[] {
    const peers: Peer[] = [];
    for (const { peer } of this.#candidates.values()) if (peer?.open) peers.push(peer);
    return peers;
  }

  get(id: string): Peer | undefined {
    return this.#candidates.get(id)?.peer;
  }

  /** What is wrong with a listed peer; with no peer at all, with any that was tried. */
  get problem(): string | undefined {
    const alone = this.peers.every((peer) => peer.historyOnly);
    if (alone && this.#discovery?.problem) return this.#discovery.problem;
    const troubled = [...this.#candidates.values()].filter(
      ({ problem, origin }) => problem && (alone || origin === "listed"),
    );
    const more = troubled.length > 1 ? ` Other peers failing: ${troubled.length - 1}.` : "";
    return troubled[0] && `${troubled[0].problem}${more}`;
  }

  #connected(origin: Origin): number {
    return [...this.#candidates.values()].filter((each) => each.origin === origin && each.peer).length;
  }

  #add(origin: Origin, addresses: readonly string[]): void {
    if (this.#stopped) return;
    for (const address of addresses) {
      const id = peerIdOf(address);
      const known = this.#candidates.get(id);
      if (known) {
        // A stranger's record may not add to the addresses of a peer that is already known.
        if (origin !== "discovered" && !known.addresses.includes(address)) known.addresses.push(address);
      } else if (origin !== "discovered") {
        this.#candidates.set(id, { id, origin, addresses: [address], failures: 0 });
      } else if (this.#candidates.size < MAX_DISCOVERED_PEERS) {
        const own = addresses.filter((each) => peerIdOf(each) === id);
        this.#candidates.set(id, { id, origin, addresses: own, failures: 0 });
      }
    }
    this.#fill(origin);
  }

  #fill(origin: Origin): void {
    const group = [...this.#candidates.values()].filter((candidate) => candidate.origin === origin);
    const idle = group.filter(({ peer, dialling, resting }) => !peer && !dialling && !resting);
    let busy = group.filter(({ peer, dialling }) => peer || dialling).length;
    for (; busy < WANTED_CONNECTIONS[origin] && idle.length > 0; busy++) {
      // At random, so that bots spread over the fleet.
      const [candidate] = idle.splice(Math.floor(Math.random() * idle.length), 1);
      if (candidate) void this.#dial(candidate);
    }
  }

  async #dial(candidate: Candidate): Promise<void> {
    const { clock, log, onUp } = this.options;
    const address = candidate.addresses[0] as string;
    const dialling = new AbortController();
    const timer = clock.after(DIAL_TIMEOUT_MS, () => dialling.abort());
    candidate.dialling = dialling;
    const outcome = await this.#connect(address, candidate.origin, dialling.signal).catch((error) => {
      const cause = dialling.signal.aborted ? "it did not answer" : causeOf(error);
      return `cannot be reached: ${cause}`;
    });
    timer.cancel();
    candidate.dialling = undefined;
    if (this.#stopped) {
      if (outcome instanceof Peer) outcome.drop("the node is stopping");
    } else if (outcome instanceof Peer) {
      Object.assign(candidate, { peer: outcome, problem: undefined, connectedAtMs: clock.now() });
      log.debug({ peer: address }, "Connected to a peer");
      onUp(outcome);
      if (!outcome.open) this.#onClose(outcome.connection);
      else this.#discovery?.ask(outcome);
    } else {
      candidate.addresses.push(candidate.addresses.shift() as string);
      this.#rest(candidate, `The peer ${address} ${outcome}.`);
    }
  }

  /** Resolves with the peer, or with why it is unfit. */
  async #connect(address: string, origin: Origin, signal: AbortSignal): Promise<Peer | string> {
    const { host, metadata, clock, needs } = this.options;
    const connection = await host.libp2p.dial(multiaddr(address), { signal });
    const hangUp = (): void => connection.abort(new Error("The peer is unfit."));
    // libp2p proves who answered, but does not compare that with the address.
    if (connection.remotePeer.toString() !== peerIdOf(address)) {
      hangUp();
      return `has another peer id, ${connection.remotePeer}`;
    }
    signal.addEventListener("abort", hangUp);
    const [claimed, identity] = await Promise.allSettled([
      metadata.ask(connection),
      host.libp2p.services.identify.identify(connection, { signal }),
    ]);
    signal.removeEventListener("abort", hangUp);
    const unfit = (reason: string): string => {
      hangUp();
      return reason;
    };
    if (claimed.status === "rejected") return unfit(hungUp(claimed.reason));
    const { clusterId = CLUSTER_ID, shards = [] } = claimed.value ?? {};
    if (clusterId !== CLUSTER_ID) return unfit(`is on cluster ${clusterId}, not on cluster ${CLUSTER_ID}`);
    const wanted = PUBSUB_TOPICS.map(shardOf);
    if (shards.length > 0 && !wanted.some((shard) => shards.includes(shard))) {
      return unfit(`is on shard ${shards.slice(0, 8).join(", ")}, not on shard ${wanted.join(" or ")}`);
    }
    if (identity.status === "rejected") return unfit(hungUp(identity.reason));
    const { protocols, agentVersion: agent = "" } = identity.value;
    if (origin === "discovered" && !protocols.includes(needs)) return unfit(`does not offer ${needs}`);
    if (origin === "store" && !protocols.includes(PROTOCOLS.storeV3)) return unfit("does not offer Store");
    const facts = { address, agent, protocols, shards, historyOnly: origin === "store" };
    return new Peer(connection, facts, host.streams, clock);
  }

  #onClose(connection: Connection): void {
    const candidate = this.#candidates.get(connection.remotePeer.toString());
    const peer = candidate?.peer;
    if (!candidate || peer?.connection !== connection) return;
    peer.drop("the connection closed");
    candidate.peer = undefined;
    if (this.options.clock.now() - (candidate.connectedAtMs ?? 0) > STABLE_MS) candidate.failures = 0;
    this.#rest(candidate, `The peer ${peer.address} was lost: ${peer.dropReason}.`);
    this.options.onDown(peer);
  }

  #rest(candidate: Candidate, problem: string): void {
    const { origin } = candidate;
    const level = origin === "listed" && problem !== candidate.problem ? "warn" : "debug";
    this.options.log[level](problem);
    candidate.problem = problem;
    const delayMs = backOffMs(candidate.failures++, FIRST_RETRY_MS, MAX_RETRY_MS[origin]);
    if (origin === "discovered" && candidate.failures >= FAILURES_BEFORE_FORGETTING) {
      this.#candidates.delete(candidate.id);
    } else {
      candidate.resting = this.options.clock.after(delayMs, () => {
        candidate.resting = undefined;
        this.#fill(origin);
      });
    }
    this.#fill(origin);
  }
}

function hungUp(error: unknown): string {
  return `broke off the greeting (${causeOf(error)}); it may be full, or not on cluster ${CLUSTER_ID}`;
}

/** A failed WebSocket rejects with an event, not an error. */
function causeOf(error: unknown): string {
  const text = error instanceof Object && "message" in error ? String(error.message) : messageOf(error);
  return text.replace(/\s+/g, " ").replace(/\.$/, "");
}
