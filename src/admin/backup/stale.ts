import { retireRatchets } from "../../messenger/direct/restore.js";
import type { Database } from "../../storage/database.js";
import { Settings } from "../../storage/settings.js";

/** What a restore left out, since the process that went on after the backup has most likely dealt with it. */
export interface Dropped {
  readonly unsentMessages: number;
  readonly unhandledEvents: number;
  readonly overdueJobs: number;
}

/**
 * Readies an old copy of a database to run again without repeating what was done after it was taken. History
 * marks stay, so that what was said meanwhile is read from Store; the time of the restore keeps that from plugins.
 */
export function dropStale(db: Database, nowMs: number, { keepOverdueJobs = false } = {}): Dropped {
  return db.transaction(() => {
    retireRatchets(db);
    new Settings(db).set("restored-at-ms", nowMs);
    db.run("DELETE FROM effects");
    // Without a stored due time, a schedule waits for its next turn instead of making up a missed one.
    db.run("DELETE FROM schedules WHERE next_ms <= ?", nowMs);
    return {
      unsentMessages: db.run("DELETE FROM outbox"),
      // Deciding a request twice changes nothing, while one that is never decided keeps someone waiting.
      unhandledEvents: db.run("DELETE FROM events WHERE name != 'join-request'"),
      overdueJobs: keepOverdueJobs ? 0 : db.run("DELETE FROM jobs WHERE due_ms <= ?", nowMs),
    };
  });
}
