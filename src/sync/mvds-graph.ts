import type { Hex } from "../base/bytes.js";
import type { MvdsMessage } from "../wire/mvds.js";

/** A message names at most this many parents; further ones are ignored. */
const MAX_PARENTS = 64;

/** A message as a node hands it over. */
export interface MvdsDelivery {
  readonly id: Hex;
  /** Who passed it on. In a group of more than two, that need not be its author. */
  readonly peer: string;
  readonly message: MvdsMessage;
}

/** A message that came before some of its parents. */
export interface MvdsOrphan extends MvdsDelivery {
  readonly missing: readonly Hex[];
}

/** What a node that uses parents must also keep across restarts. */
export interface MvdsGraphStore {
  /** The group's messages that have no child yet, oldest first. */
  heads(groupId: Hex): readonly Hex[];
  setHeads(groupId: Hex, heads: readonly Hex[]): void;
  hasOrphan(id: Hex): boolean;
  /** Adds or replaces an orphan. */
  putOrphan(orphan: MvdsOrphan): void;
  deleteOrphan(id: Hex): void;
  /** The orphans that miss `parent`. */
  orphansOf(parent: Hex): MvdsOrphan[];
  /** How many orphans there are, from one peer or from all. */
  countOrphans(peer?: string): number;
}

export class MemoryMvdsGraphStore implements MvdsGraphStore {
  readonly #heads = new Map<Hex, readonly Hex[]>();
  readonly #orphans = new Map<Hex, MvdsOrphan>();
  readonly #byParent = new Map<Hex, Map<Hex, MvdsOrphan>>();
  readonly #counts = new Map<string, number>();

  heads(groupId: Hex): readonly Hex[] {
    return this.#heads.get(groupId) ?? [];
  }

  setHeads(groupId: Hex, heads: readonly Hex[]): void {
    this.#heads.set(groupId, heads);
  }

  hasOrphan(id: Hex): boolean {
    return this.#orphans.has(id);
  }

  putOrphan(orphan: MvdsOrphan): void {
    this.deleteOrphan(orphan.id);
    this.#orphans.set(orphan.id, orphan);
    this.#counts.set(orphan.peer, this.countOrphans(orphan.peer) + 1);
    for (const parent of orphan.missing) {
      this.#byParent.set(parent, (this.#byParent.get(parent) ?? new Map()).set(orphan.id, orphan));
    }
  }

  deleteOrphan(id: Hex): void {
    const orphan = this.#orphans.get(id);
    if (!orphan) return;
    this.#orphans.delete(id);
    const left = this.countOrphans(orphan.peer) - 1;
    if (left > 0) this.#counts.set(orphan.peer, left);
    else this.#counts.delete(orphan.peer);
    for (const parent of orphan.missing) {
      const siblings = this.#byParent.get(parent);
      siblings?.delete(id);
      if (siblings?.size === 0) this.#byParent.delete(parent);
    }
  }

  orphansOf(parent: Hex): MvdsOrphan[] {
    return [...(this.#byParent.get(parent)?.values() ?? [])];
  }

  countOrphans(peer?: string): number {
    return peer === undefined ? this.#orphans.size : (this.#counts.get(peer) ?? 0);
  }
}

/** The parents that count: each once, never the message itself, and no more than {@link MAX_PARENTS}. */
export function parentsOf(id: Hex, message: MvdsMessage): Hex[] {
  return [...new Set(message.metadata?.parents)].filter((parent) => parent !== id).slice(0, MAX_PARENTS);
}

/** Makes a delivered message a head in place of its parents, unless a child of it was delivered first. */
export function advanceHeads(graph: MvdsGraphStore, id: Hex, message: MvdsMessage, hasChild: boolean): void {
  const parents = parentsOf(id, message);
  const heads = graph.heads(message.groupId).filter((head) => !parents.includes(head));
  graph.setHeads(message.groupId, (hasChild ? heads : [...heads, id]).slice(-MAX_PARENTS));
}

/** Strikes `parent` from what orphans miss, and gives those that now miss nothing. */
export function adopt(graph: MvdsGraphStore, parent: Hex): MvdsDelivery[] {
  const complete: MvdsDelivery[] = [];
  for (const { missing, ...delivery } of graph.orphansOf(parent)) {
    const left = missing.filter((id) => id !== parent);
    if (left.length > 0) {
      graph.putOrphan({ ...delivery, missing: left });
    } else {
      graph.deleteOrphan(delivery.id);
      complete.push(delivery);
    }
  }
  return complete;
}
