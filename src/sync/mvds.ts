import { LRUCache } from "lru-cache";
import type { Hex } from "../base/bytes.js";
import { StewardError } from "../base/errors.js";
import { type MvdsMessage, type MvdsPayload, mvdsMessageId } from "../wire/mvds.js";
import {
  adopt,
  advanceHeads,
  MemoryMvdsGraphStore,
  type MvdsDelivery,
  type MvdsGraphStore,
  parentsOf,
} from "./mvds-graph.js";
import {
  DEFAULT_MVDS_LIMITS,
  defaultBackoff,
  type MvdsLimits,
  type MvdsMode,
  type MvdsOptions,
} from "./mvds-options.js";
import { kindOf, MemoryMvdsStore, type MvdsEntry, type MvdsStore } from "./mvds-store.js";

/** How many ephemeral ids are remembered, in memory only, to drop repeats. */
const MAX_EPHEMERAL_IDS = 1000;
/** New entries are due at the next tick, whatever its epoch. */
const AT_ONCE = 0;

export interface MvdsEvents {
  /** A message to act on. Each comes once. */
  message: MvdsDelivery;
  /** A peer has a message that this node was sending it. */
  delivered: MvdsDelivery;
  /** The node gave up sending a message to a peer. */
  expired: MvdsDelivery;
  /** The node gave up asking a peer for a message. In causal mode `skip` releases its children. */
  missing: { readonly id: Hex; readonly peer: string };
}

export interface MvdsSendOptions {
  /** Unix seconds. */
  readonly timestamp: number;
  readonly ephemeral?: boolean;
  readonly mode?: MvdsMode;
  /** Default: the peers added to the group. */
  readonly to?: readonly string[];
}

interface Draft {
  readonly acks: Hex[];
  readonly offers: Hex[];
  readonly requests: Hex[];
  readonly messages: MvdsMessage[];
  bytes: number;
}

/**
 * One node of Minimum Viable Data Synchronization: reliable delivery over a network that loses, repeats and
 * reorders. It has no timer and no socket. Feed it with `receive`, and send what `tick` returns. Secrecy and
 * the identity of a peer must come from the layer below.
 */
export class MvdsNode {
  readonly #options: MvdsOptions;
  readonly #limits: MvdsLimits;
  readonly #store: MvdsStore;
  readonly #graph: MvdsGraphStore | undefined;
  readonly #groups = new Map<Hex, Set<string>>();
  readonly #ephemeralIds = new LRUCache<Hex, true>({ max: MAX_EPHEMERAL_IDS });
  /** Sent once and never stored: a peer that misses an ack sends its message again. */
  readonly #queued = new Map<string, Map<Hex, MvdsMessage | "ack">>();
  #queuedCount = 0;
  readonly #listeners: { [Name in keyof MvdsEvents]: Set<(event: MvdsEvents[Name]) => void> } = {
    message: new Set(),
    delivered: new Set(),
    expired: new Set(),
    missing: new Set(),
  };
  #notices: (() => void)[] = [];

  constructor(options: MvdsOptions = {}) {
    if (options.delivery === "causal" && options.parents === false) {
      throw new StewardError("BAD_ARGUMENT", "Causal delivery needs parents: leave `parents` on.");
    }
    this.#options = options;
    this.#limits = { ...DEFAULT_MVDS_LIMITS, ...options.limits };
    this.#store = options.store ?? new MemoryMvdsStore();
    this.#graph = options.parents === false ? undefined : (options.graph ?? new MemoryMvdsGraphStore());
  }

  /** Shares a group's later messages with a peer. Membership is not stored: add peers again after a restart. */
  addPeer(groupId: Hex, peer: string): void {
    this.#groups.set(groupId, (this.#groups.get(groupId) ?? new Set<string>()).add(peer));
  }

  /** Stops sharing a group with a peer, and drops what was on its way there. */
  removePeer(groupId: Hex, peer: string): void {
    const peers = this.#groups.get(groupId);
    peers?.delete(peer);
    if (peers?.size === 0) this.#groups.delete(groupId);
    for (const entry of this.#store.entriesOfPeer(peer)) {
      if (this.#store.message(entry.id)?.groupId === groupId) this.#drop(entry);
    }
    for (const [id, item] of this.#queued.get(peer) ?? []) {
      if (item !== "ack" && item.groupId === groupId) this.#unqueue(peer, id);
    }
  }

  /** Adds a listener, and returns the function that removes it. Listeners run once the state has settled. */
  on<Name extends keyof MvdsEvents>(name: Name, listener: (event: MvdsEvents[Name]) => void): () => void {
    this.#listeners[name].add(listener);
    return () => void this.#listeners[name].delete(listener);
  }

  /** Calls `listener` with each message that `receive` returns. There may be any number of listeners. */
  subscribe(listener: (delivery: MvdsDelivery) => void): () => void {
    return this.on("message", listener);
  }

  /** Adds a message to a group, to go out at the next tick. Returns its id. */
  send(groupId: Hex, body: Uint8Array, options: MvdsSendOptions): Hex {
    const { timestamp, ephemeral = false, mode, to = this.#groups.get(groupId) ?? [] } = options;
    if (!/^0x([0-9a-f]{2})+$/.test(groupId) || !Number.isSafeInteger(timestamp)) {
      throw new StewardError(
        "BAD_ARGUMENT",
        "An MVDS message needs a group id in lower-case hex behind 0x, and a timestamp in whole seconds.",
      );
    }
    const parents = ephemeral ? [] : (this.#graph?.heads(groupId) ?? []);
    const metadata = ephemeral || parents.length > 0 ? { metadata: { parents, ephemeral } } : {};
    const fresh = { groupId, timestamp, body, ...metadata };
    const id = mvdsMessageId(fresh);
    if (ephemeral) {
      for (const peer of to) this.#queue(peer, id, fresh);
      return id;
    }
    const message = this.#store.message(id) ?? fresh;
    if (!this.#store.groupOf(id)) {
      this.#store.hold(id, groupId);
      if (this.#graph) advanceHeads(this.#graph, id, message, false);
    }
    this.#share(id, message, [...to], mode);
    this.#notify();
    return id;
  }

  /** Asks a peer for a message, as an offer would. Does nothing when the message is held. */
  request(peer: string, id: Hex): void {
    if (this.#store.groupOf(id) || this.#store.entry(peer, id)) return;
    if (this.#store.usage("request", peer).entries >= this.#limits.maxRequestsPerPeer) return;
    if (this.#store.usage("request").entries >= this.#limits.maxRequests) return;
    this.#store.putEntry({ peer, id, type: "request", attempts: 0, dueEpoch: AT_ONCE, bytes: 0 });
  }

  /** Takes in a peer's payload, and returns the messages that it makes deliverable, parents first. */
  receive(peer: string, payload: Partial<MvdsPayload>): MvdsDelivery[] {
    for (const id of payload.acks ?? []) this.#acknowledged(peer, id);
    for (const id of payload.requests ?? []) this.#requested(peer, id);
    for (const id of payload.offers ?? []) this.#offered(peer, id);
    for (const { groupId, ids } of payload.groupOffers ?? []) {
      if (this.#isMember(groupId, peer)) for (const id of ids) this.#offered(peer, id);
    }
    return this.#handOver((payload.messages ?? []).flatMap((message) => this.#arrived(peer, message)));
  }

  /** Stops waiting for a parent that will not come, and returns the messages that this releases. */
  skip(id: Hex): MvdsDelivery[] {
    if (!this.#graph || this.#store.groupOf(id)) return [];
    for (const entry of this.#store.entriesOfId(id)) this.#drop(entry);
    const freed = adopt(this.#graph, id);
    return this.#handOver(this.#options.delivery === "causal" ? this.#release(this.#graph, freed) : []);
  }

  /** Brings a peer's resends forward to `epoch`: for when it is seen online again. */
  wake(peer: string, epoch: number): void {
    for (const entry of this.#store.entriesOfPeer(peer)) {
      if (entry.dueEpoch > epoch && entry.attempts < this.#limits.maxAttempts) {
        this.#store.putEntry({ ...entry, dueEpoch: epoch });
      }
    }
  }

  /** The epoch of the next tick that has work, which may be in the past; undefined when nothing is pending. */
  get nextEpoch(): number | undefined {
    return this.#queuedCount > 0 ? AT_ONCE : this.#store.due(Number.MAX_SAFE_INTEGER, 1)[0]?.dueEpoch;
  }

  /**
   * What to send at `epoch` (a count of any unit of time, from 0): at most one payload for each peer. With
   * `resend` off, only what has not been sent yet, so that time spent offline uses up no attempts.
   */
  tick(epoch: number, { resend = true }: { resend?: boolean } = {}): Map<string, MvdsPayload> {
    const drafts = new Map<string, Draft>();
    const draftOf = (peer: string): Draft => {
      const draft = drafts.get(peer) ?? { acks: [], offers: [], requests: [], messages: [], bytes: 0 };
      drafts.set(peer, draft);
      return draft;
    };
    const fits = (draft: Draft, bytes: number): boolean =>
      draft.messages.length === 0 || draft.bytes + bytes <= this.#limits.maxPayloadBytes;
    const carry = (draft: Draft, message: MvdsMessage): void => {
      draft.messages.push(message);
      draft.bytes += message.body.length;
    };

    // Once a message does not fit, the peer's later ones wait too, so that they keep their order.
    const full = new Set<string>();
    for (const entry of this.#store.due(resend ? epoch : AT_ONCE, this.#limits.maxRecordsPerTick)) {
      if (entry.attempts >= this.#limits.maxAttempts) {
        this.#giveUp(entry);
        continue;
      }
      const draft = draftOf(entry.peer);
      if (entry.type === "message") {
        if (!fits(draft, entry.bytes)) full.add(entry.peer);
        if (full.has(entry.peer)) continue;
        const message = this.#store.message(entry.id);
        if (message) carry(draft, message);
      } else {
        (entry.type === "offer" ? draft.offers : draft.requests).push(entry.id);
      }
      const attempts = entry.attempts + 1;
      const wait = Math.max(1, Math.ceil((this.#options.backoff ?? defaultBackoff)(attempts)));
      this.#store.putEntry({ ...entry, attempts, dueEpoch: epoch + wait });
    }

    for (const [peer, items] of this.#queued) {
      const draft = draftOf(peer);
      for (const [id, item] of items) {
        if (item === "ack" && draft.acks.length < this.#limits.maxRecordsPerTick) draft.acks.push(id);
        else if (item !== "ack" && fits(draft, item.body.length)) carry(draft, item);
        else continue;
        this.#unqueue(peer, id);
      }
    }
    this.#notify();
    return new Map([...drafts].map(([peer, { bytes: _, ...payload }]) => [peer, payload]));
  }

  #isMember(groupId: Hex, peer: string): boolean {
    return Boolean(this.#groups.get(groupId)?.has(peer) || this.#options.isMember?.(groupId, peer));
  }

  /** The peer has shown that it holds the message, by an ack, an offer or the message itself. */
  #acknowledged(peer: string, id: Hex): void {
    const entry = this.#store.entry(peer, id);
    if (entry && kindOf(entry) === "outgoing") this.#finish(entry, "delivered");
  }

  #requested(peer: string, id: Hex): void {
    const message = this.#store.message(id);
    if (!message || !this.#isMember(message.groupId, peer)) return;
    const entry = this.#store.entry(peer, id);
    // Asking again brings the next attempt forward, but does not add attempts.
    const attempts = entry?.type === "message" ? entry.attempts : 0;
    if (attempts >= this.#limits.maxAttempts) return;
    this.#store.putEntry({
      peer,
      id,
      type: "message",
      attempts,
      dueEpoch: AT_ONCE,
      bytes: message.body.length,
    });
    this.#makeRoom(peer);
  }

  #offered(peer: string, id: Hex): void {
    const groupId = this.#store.groupOf(id);
    if (!groupId) {
      this.request(peer, id);
    } else if (this.#isMember(groupId, peer)) {
      this.#acknowledged(peer, id);
      this.#queue(peer, id, "ack");
    }
  }

  #arrived(peer: string, message: MvdsMessage): MvdsDelivery[] {
    if (!this.#isMember(message.groupId, peer)) return [];
    const id = mvdsMessageId(message);
    const delivery = { id, peer, message };
    if (this.#store.groupOf(id)) {
      this.#acknowledged(peer, id);
      this.#queue(peer, id, "ack");
      return [];
    }
    if (message.metadata?.ephemeral) {
      if (this.#ephemeralIds.has(id)) return [];
      this.#ephemeralIds.set(id, true);
      return [delivery];
    }

    const graph = this.#graph;
    const causal = this.#options.delivery === "causal";
    const missing = !graph
      ? []
      : parentsOf(id, message).filter(
          (parent) => !this.#store.groupOf(parent) || (causal && graph.hasOrphan(parent)),
        );
    for (const parent of missing) this.request(peer, parent);
    if (graph && missing.length > 0) {
      const { maxOrphans, maxOrphansPerPeer } = this.#limits;
      if (graph.countOrphans() < maxOrphans && graph.countOrphans(peer) < maxOrphansPerPeer) {
        graph.putOrphan({ ...delivery, missing });
      } else if (causal) {
        return [];
      }
    }

    for (const entry of this.#store.entriesOfId(id)) {
      if (entry.type === "request") this.#store.deleteEntry(entry);
    }
    this.#store.hold(id, message.groupId);
    this.#queue(peer, id, "ack");
    const others = [...(this.#groups.get(message.groupId) ?? [])].filter((other) => other !== peer);
    this.#share(id, message, others);

    if (!graph) return [delivery];
    if (causal) return missing.length > 0 ? [] : this.#release(graph, [delivery]);
    advanceHeads(graph, id, message, graph.orphansOf(id).length > 0);
    adopt(graph, id);
    return [delivery];
  }

  /** Extends `ready` with every orphan that it frees, each after all of its parents. */
  #release(graph: MvdsGraphStore, ready: MvdsDelivery[]): MvdsDelivery[] {
    for (const { id, message } of ready) {
      advanceHeads(graph, id, message, false);
      ready.push(...adopt(graph, id));
    }
    return ready;
  }

  #share(id: Hex, message: MvdsMessage, peers: readonly string[], mode = this.#options.mode): void {
    if (peers.length > 0 || this.#options.history !== false) this.#store.putMessage(id, message);
    const type = mode === "interactive" ? "offer" : "message";
    for (const peer of peers) {
      this.#store.putEntry({ peer, id, type, attempts: 0, dueEpoch: AT_ONCE, bytes: message.body.length });
    }
    for (const peer of peers) this.#makeRoom(peer);
  }

  #makeRoom(peer: string): void {
    const { maxOutgoing, maxOutgoingPerPeer, maxOutgoingBytes } = this.#limits;
    for (;;) {
      const all = this.#store.usage("outgoing");
      const crowded = this.#store.usage("outgoing", peer).entries > maxOutgoingPerPeer;
      if (!crowded && all.entries <= maxOutgoing && all.bytes <= maxOutgoingBytes) return;
      const oldest = this.#store.oldest(crowded ? peer : undefined);
      if (!oldest) return;
      this.#giveUp(oldest);
    }
  }

  #giveUp(entry: MvdsEntry): void {
    if (entry.type !== "request") {
      this.#finish(entry, "expired");
      return;
    }
    this.#drop(entry);
    this.#emit("missing", { id: entry.id, peer: entry.peer });
    // In eventual mode its children were delivered long ago, and are kept only to keep it from being a head.
    if (this.#graph && this.#options.delivery !== "causal") adopt(this.#graph, entry.id);
  }

  #finish(entry: MvdsEntry, outcome: "delivered" | "expired"): void {
    const message = this.#store.message(entry.id);
    this.#drop(entry);
    if (message) this.#emit(outcome, { id: entry.id, peer: entry.peer, message });
  }

  #drop(entry: MvdsEntry): void {
    this.#store.deleteEntry(entry);
    if (entry.type === "request") return;
    const kept = this.#options.history !== false && this.#store.groupOf(entry.id);
    if (!kept && this.#store.entriesOfId(entry.id).length === 0) this.#store.deleteMessage(entry.id);
  }

  #queue(peer: string, id: Hex, item: MvdsMessage | "ack"): void {
    const items = this.#queued.get(peer) ?? new Map<Hex, MvdsMessage | "ack">();
    if (items.has(id) || this.#queuedCount >= this.#limits.maxQueued) return;
    this.#queued.set(peer, items.set(id, item));
    this.#queuedCount += 1;
  }

  #unqueue(peer: string, id: Hex): void {
    const items = this.#queued.get(peer);
    if (items?.delete(id)) this.#queuedCount -= 1;
    if (items?.size === 0) this.#queued.delete(peer);
  }

  #handOver(deliveries: MvdsDelivery[]): MvdsDelivery[] {
    for (const delivery of deliveries) this.#emit("message", delivery);
    this.#notify();
    return deliveries;
  }

  #emit<Name extends keyof MvdsEvents>(name: Name, event: MvdsEvents[Name]): void {
    for (const listener of this.#listeners[name]) this.#notices.push(() => listener(event));
  }

  /** Runs every listener, and only then throws the first one's error, so that none misses an event. */
  #notify(): void {
    const notices = this.#notices;
    this.#notices = [];
    const errors: unknown[] = [];
    for (const notice of notices) {
      try {
        notice();
      } catch (error) {
        errors.push(error);
      }
    }
    if (errors.length > 0) throw errors[0];
  }
}
