import type { Hex } from "../base/bytes.js";
import type { MvdsGraphStore } from "./mvds-graph.js";
import type { MvdsStore } from "./mvds-store.js";

/** `batch` sends a message outright (two trips); `interactive` offers its id first (four, but fewer bytes). */
export type MvdsMode = "batch" | "interactive";

export interface MvdsLimits {
  /** How often an entry is sent before the node gives up on it. */
  readonly maxAttempts: number;
  /** Unacknowledged messages. Over any of these three limits the node gives up on the oldest. */
  readonly maxOutgoing: number;
  readonly maxOutgoingPerPeer: number;
  readonly maxOutgoingBytes: number;
  /** Open requests. Over either limit an offer is ignored, and its sender repeats it. */
  readonly maxRequests: number;
  readonly maxRequestsPerPeer: number;
  /** Messages that wait for a parent. Over either limit one is not acknowledged, and its sender repeats it. */
  readonly maxOrphans: number;
  readonly maxOrphansPerPeer: number;
  /** Acks and ephemeral messages that wait for the next tick. Further ones are dropped. */
  readonly maxQueued: number;
  /** The bodies in one payload. A larger message travels alone. */
  readonly maxPayloadBytes: number;
  /** The entries that one tick looks at, and the acks in one payload. The rest stay due. */
  readonly maxRecordsPerTick: number;
}

export const DEFAULT_MVDS_LIMITS: MvdsLimits = {
  maxAttempts: 100,
  maxOutgoing: 100_000,
  maxOutgoingPerPeer: 10_000,
  maxOutgoingBytes: 256 * 1024 * 1024,
  maxRequests: 10_000,
  maxRequestsPerPeer: 1000,
  maxOrphans: 10_000,
  maxOrphansPerPeer: 1000,
  maxQueued: 100_000,
  maxPayloadBytes: 128 * 1024,
  maxRecordsPerTick: 1000,
};

export interface MvdsOptions {
  /** Default `batch`. The mode is not on the wire, so peers may differ. */
  readonly mode?: MvdsMode;
  /** `causal` holds a message back until its parents are delivered. Default `eventual`: at once. */
  readonly delivery?: "eventual" | "causal";
  /** Whether messages name their parents, and missing ones are asked for. Default true; Status has none. */
  readonly parents?: boolean;
  /** Whether acknowledged and received messages are kept, for peers that ask later. Default true. */
  readonly history?: boolean;
  /** Admits peers besides those of `addPeer`, for groups that are too many to list. */
  readonly isMember?: (groupId: Hex, peer: string) => boolean;
  /** The epochs to wait after an entry has been sent `attempts` times. */
  readonly backoff?: (attempts: number) => number;
  readonly limits?: Partial<MvdsLimits>;
  /** Both default to memory. */
  readonly store?: MvdsStore;
  readonly graph?: MvdsGraphStore;
}

/** 2, 4, … 64 epochs and then 2 again, as the specification advises. */
export function defaultBackoff(attempts: number): number {
  return 2 ** (1 + ((attempts - 1) % 6));
}
