import type { Hex } from "../base/bytes.js";
import type { MvdsMessage } from "../wire/mvds.js";

/** How many message ids a store remembers. A message that comes again after that many others is new again. */
export const MAX_HELD_IDS = 200_000;

/** A record that is sent to a peer until it is answered. There is one per peer and id. */
export interface MvdsEntry {
  readonly peer: string;
  readonly id: Hex;
  readonly type: "offer" | "request" | "message";
  /** How many times it has been sent. */
  readonly attempts: number;
  readonly dueEpoch: number;
  /** The size of the message's body; 0 for a request. */
  readonly bytes: number;
}

/** Offers and messages are `outgoing`. Requests are counted apart, because peers cause them. */
export type MvdsEntryKind = "outgoing" | "request";

export function kindOf(entry: Pick<MvdsEntry, "type">): MvdsEntryKind {
  return entry.type === "request" ? "request" : "outgoing";
}

export interface MvdsUsage {
  readonly entries: number;
  readonly bytes: number;
}

/** What an MVDS node must keep across restarts. Every call is a look-up or a write by key. */
export interface MvdsStore {
  /** The group of a message that was sent or received. */
  groupOf(id: Hex): Hex | undefined;
  /** Remembers an id. The store may forget the oldest, and then its body unless an entry names it. */
  hold(id: Hex, groupId: Hex): void;

  message(id: Hex): MvdsMessage | undefined;
  putMessage(id: Hex, message: MvdsMessage): void;
  deleteMessage(id: Hex): void;

  entry(peer: string, id: Hex): MvdsEntry | undefined;
  /** Adds or replaces an entry. A replaced entry keeps its age. */
  putEntry(entry: MvdsEntry): void;
  deleteEntry(entry: MvdsEntry): void;
  entriesOfId(id: Hex): MvdsEntry[];
  entriesOfPeer(peer: string): MvdsEntry[];
  /** Entries due by `epoch`, soonest and then oldest first. */
  due(epoch: number, limit: number): MvdsEntry[];
  /** The oldest outgoing entry, of one peer or of all. */
  oldest(peer?: string): MvdsEntry | undefined;
  usage(kind: MvdsEntryKind, peer?: string): MvdsUsage;
}

/** Running totals behind {@link MvdsStore.usage}, so that no store has to count its entries. */
export class MvdsTally {
  readonly #totals = new Map<string, MvdsUsage>();

  get(kind: MvdsEntryKind, peer?: string): MvdsUsage {
    return this.#totals.get(peer === undefined ? kind : `${kind} ${peer}`) ?? { entries: 0, bytes: 0 };
  }

  add(entry: Pick<MvdsEntry, "peer" | "type" | "bytes"> | undefined, sign: 1 | -1): void {
    if (!entry) return;
    const kind = kindOf(entry);
    for (const key of [kind, `${kind} ${entry.peer}`]) {
      const { entries = 0, bytes = 0 } = this.#totals.get(key) ?? {};
      if (entries + sign === 0) this.#totals.delete(key);
      else this.#totals.set(key, { entries: entries + sign, bytes: bytes + sign * entry.bytes });
    }
  }
}

/** A store in memory. Give it to a new node to carry on where the last one stopped. */
export class MemoryMvdsStore implements MvdsStore {
  readonly #maxHeldIds: number;
  readonly #held = new Map<Hex, Hex>();
  readonly #messages = new Map<Hex, MvdsMessage>();
  /** By id, then by peer; oldest id first. */
  readonly #entries = new Map<Hex, Map<string, MvdsEntry>>();
  readonly #tally = new MvdsTally();

  constructor(maxHeldIds: number = MAX_HELD_IDS) {
    this.#maxHeldIds = maxHeldIds;
  }

  groupOf(id: Hex): Hex | undefined {
    return this.#held.get(id);
  }

  hold(id: Hex, groupId: Hex): void {
    this.#held.set(id, groupId);
    for (const oldest of this.#held.keys()) {
      if (this.#held.size <= this.#maxHeldIds) break;
      this.#held.delete(oldest);
      if (!this.#entries.has(oldest)) this.#messages.delete(oldest);
    }
  }

  message(id: Hex): MvdsMessage | undefined {
    return this.#messages.get(id);
  }

  putMessage(id: Hex, message: MvdsMessage): void {
    this.#messages.set(id, message);
  }

  deleteMessage(id: Hex): void {
    this.#messages.delete(id);
  }

  entry(peer: string, id: Hex): MvdsEntry | undefined {
    return this.#entries.get(id)?.get(peer);
  }

  putEntry(entry: MvdsEntry): void {
    const byPeer = this.#entries.get(entry.id) ?? new Map<string, MvdsEntry>();
    this.#tally.add(byPeer.get(entry.peer), -1);
    this.#tally.add(entry, 1);
    this.#entries.set(entry.id, byPeer.set(entry.peer, entry));
  }

  deleteEntry({ peer, id }: MvdsEntry): void {
    const byPeer = this.#entries.get(id);
    this.#tally.add(byPeer?.get(peer), -1);
    byPeer?.delete(peer);
    if (byPeer?.size === 0) this.#entries.delete(id);
  }

  entriesOfId(id: Hex): MvdsEntry[] {
    return [...(this.#entries.get(id)?.values() ?? [])];
  }

  entriesOfPeer(peer: string): MvdsEntry[] {
    return [...this.#all()].filter((entry) => entry.peer === peer);
  }

  due(epoch: number, limit: number): MvdsEntry[] {
    const due = [...this.#all()].filter((entry) => entry.dueEpoch <= epoch);
    return due.sort((a, b) => a.dueEpoch - b.dueEpoch).slice(0, limit);
  }

  oldest(peer?: string): MvdsEntry | undefined {
    for (const entry of this.#all()) {
      if (kindOf(entry) === "outgoing" && (peer === undefined || entry.peer === peer)) return entry;
    }
    return undefined;
  }

  usage(kind: MvdsEntryKind, peer?: string): MvdsUsage {
    return this.#tally.get(kind, peer);
  }

  *#all(): Generator<MvdsEntry> {
    for (const byPeer of this.#entries.values()) yield* byPeer.values();
  }
}
