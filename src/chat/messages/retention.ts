import { DAY_MS } from "../../base/clock.js";
import type { Services } from "../../messenger/services.js";

export interface RetentionSettings {
  /** How long a message is kept after it was stored. Default 90 days. */
  readonly maxAgeMs?: number;
  /** Over all chats. Default 1,000,000. */
  readonly maxMessages?: number;
  /** Over all chats, attachments included. Default 2 GiB. */
  readonly maxBytes?: number;
}

const FLOOR = "chat.retention-floor";
const BATCH = 2000;

/** Removes the oldest history, and remembers how far, so that a replay of it does not pass for new. */
export class Retention {
  settings: RetentionSettings = {};
  readonly #services: Services;
  #floorClock: number;

  constructor(services: Services) {
    this.#services = services;
    this.#floorClock = services.settings.get<number>(FLOOR) ?? 0;
  }

  /** Whether a message with this clock may have been stored and removed. */
  hasPassed(clock: number): boolean {
    // Capped by the time, in case the floor was set while the system clock was ahead.
    return clock <= this.#floorClock && this.#floorClock <= this.#services.clock.now();
  }

  /** Removes one batch of what is over the limits. True when there may be more. */
  prune(): boolean {
    const { db, clock, settings } = this.#services;
    const { maxAgeMs = 90 * DAY_MS, maxMessages = 1_000_000, maxBytes = 2 * 1024 ** 3 } = this.settings;
    const last = db.get<{ seq: number; bytes: number }>(
      "SELECT seq, bytes_so_far AS bytes FROM messages ORDER BY seq DESC LIMIT 1",
    );
    if (!last) return false;
    const over = db.get<{ seq: number | null; clock: number; count: number }>(
      `SELECT max(seq) AS seq, max(min(clock, stored_at_ms)) AS clock, count(*) AS count
       FROM (SELECT seq, clock, stored_at_ms, bytes_so_far FROM messages ORDER BY seq LIMIT ${BATCH})
       WHERE stored_at_ms < ? OR seq <= ? OR bytes_so_far <= ?`,
      clock.now() - maxAgeMs,
      last.seq - maxMessages,
      last.bytes - maxBytes,
    );
    if (!over?.seq) return false;
    db.run("DELETE FROM messages WHERE seq <= ?", over.seq);
    this.#floorClock = Math.max(this.#floorClock, over.clock);
    settings.set(FLOOR, this.#floorClock);
    return over.count === BATCH;
  }
}
