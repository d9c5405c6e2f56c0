import { randomUUID } from "node:crypto";
import type { Database } from "../../storage/database.js";
import { Settings } from "../../storage/settings.js";

/** Set until the new installation has been announced. */
export const ANNOUNCE_SETTING = "direct.announce";
/** Counts restores, so that state saved before the latest can be told from state saved after it. */
const RESTORES_SETTING = "restores";

/**
 * Call on a database that was brought back from a backup or copied, before a client opens it. Its ratchets may
 * have moved on since, so writing on one would use a key twice. The data becomes a new installation of the same
 * identity: peers learn of it from our next bundle, start new sessions, and send again what we had not
 * acknowledged. Private conversations each start a new ratchet.
 */
export function retireRatchets(db: Database): void {
  const settings = new Settings(db);
  db.transaction(() => {
    db.run("DELETE FROM sessions");
    db.run("DELETE FROM pre_keys");
    db.run("UPDATE installations SET in_session = 0");
    settings.set("installation-id", randomUUID());
    settings.set(ANNOUNCE_SETTING, true);
    settings.set(RESTORES_SETTING, restoresOf(settings) + 1);
  });
}

/** How many times this data has been through {@link retireRatchets}. */
export function restoresOf(settings: Settings): number {
  return settings.get<number>(RESTORES_SETTING) ?? 0;
}
