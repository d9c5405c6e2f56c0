import { LRUCache } from "lru-cache";
import { MINUTE_MS } from "../base/clock.js";

/** Authors and chats whose recent replies, and commands whose cooldowns, are remembered. */
const MAX_TRACKED = 50_000;
/** A chain of answers to the bot's own replies ends here, even when it is too slow for the limit per minute. */
export const MAX_REPLY_CHAIN = 100;

/** Decides which messages still get a reply, so that two bots cannot keep each other talking. */
export class ReplyLimit {
  readonly #times = new LRUCache<string, number[]>({ maxSize: MAX_TRACKED, sizeCalculation: () => 1 });
  readonly #depths = new LRUCache<string, number>({ maxSize: MAX_TRACKED, sizeCalculation: () => 1 });

  /** Counts a reply at `atMs` if there is room for it. `parentId` is what the incoming message answered. */
  take(pair: string, atMs: number, perMinute: number, parentId: string | undefined): boolean {
    if (this.#depthOf(parentId) >= MAX_REPLY_CHAIN) return false;
    const times = this.#times.get(pair) ?? [];
    const stale = times.findIndex((timeMs) => Math.abs(atMs - timeMs) < MINUTE_MS);
    times.splice(0, stale < 0 ? times.length : stale);
    if (times.length >= perMinute) return false;
    times.push(atMs);
    this.#times.set(pair, times);
    return true;
  }

  /** Notes that our message `id` answers one whose parent was `parentId`. */
  sent(id: string, parentId: string | undefined): void {
    this.#depths.set(id, this.#depthOf(parentId) + 1);
  }

  #depthOf(id: string | undefined): number {
    return (id !== undefined && this.#depths.get(id)) || 0;
  }
}

export class Cooldowns {
  readonly #uses = new LRUCache<string, { atMs: number; told: boolean }>({
    maxSize: MAX_TRACKED,
    sizeCalculation: () => 1,
  });

  /** Counts a use, or says how long is left. `tell` is true for the first refusal only. */
  take(key: string, atMs: number, cooldownMs: number): { leftMs: number; tell: boolean } | undefined {
    const last = this.#uses.get(key);
    if (!last || Math.abs(atMs - last.atMs) >= cooldownMs) {
      this.#uses.set(key, { atMs, told: false });
      return undefined;
    }
    const tell = !last.told;
    last.told = true;
    return { leftMs: Math.min(cooldownMs, last.atMs + cooldownMs - atMs), tell };
  }
}
