import { setImmediate as nextTurn, setTimeout as pause } from "node:timers/promises";
import { systemClock } from "../../src/base/clock.js";
import { silentLogger } from "../../src/base/logger.js";
import { type EmbeddedNode, startNode } from "../../src/network/node/node.js";
import type { Address } from "../../src/network/transport.js";
import type { Scope } from "./scope.js";

/** Messages sent in one turn of the event loop: without a pace, and with one. */
const BURST = 50;
const PACED_BURST = 4;

/** A message that is signed and sealed, and lacks only its timestamp. */
export interface Parcel extends Address {
  readonly payload: Uint8Array;
}

/** A message from the owner, still sealed. */
export interface Heard {
  readonly contentTopic: string;
  readonly payload: Uint8Array;
  /** On the scale of `performance.now()`. */
  readonly atMs: number;
}

/**
 * The owner's only peer: a service node in the benchmark's own process. The load enters the network here, so two
 * cores are enough to keep the owner and its load apart.
 */
export class Hub {
  private constructor(
    private readonly node: EmbeddedNode,
    /** All that the owner has published, in order. */
    readonly heard: readonly Heard[],
  ) {}

  static async start(scope: Scope): Promise<Hub> {
    const heard: Heard[] = [];
    const node = await startNode({
      clock: systemClock,
      log: silentLogger,
      onMessage: (_, { contentTopic, payload }) =>
        void heard.push({ contentTopic, payload, atMs: performance.now() }),
    });
    scope.defer(() => node.stop());
    return new Hub(node, heard);
  }

  /** Its TCP address. */
  get address(): string {
    return this.node.addresses.at(-1) ?? "";
  }

  /** A function that gives what has been heard since its last call, beginning now. */
  follow(): () => Heard[] {
    let read = this.heard.length;
    return () => {
      const fresh = this.heard.slice(read);
      read = this.heard.length;
      return fresh;
    };
  }

  publish({ pubsubTopic, contentTopic, payload }: Parcel): Promise<void> {
    const timestamp = BigInt(Date.now()) * 1_000_000n;
    return this.node.publish(pubsubTopic, { contentTopic, payload, version: 1, timestamp });
  }

  /** Sends as fast as the node can, or at most `perSecond`. */
  async publishAll(parcels: readonly Parcel[], perSecond?: number): Promise<void> {
    const burst = perSecond ? PACED_BURST : BURST;
    for (let sent = 0; sent < parcels.length; sent += burst) {
      const rest = perSecond ? pause((1000 * burst) / perSecond) : nextTurn();
      await Promise.all([rest, ...parcels.slice(sent, sent + burst).map((parcel) => this.publish(parcel))]);
    }
  }
}
