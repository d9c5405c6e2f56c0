import { pack, unpack } from "../base/json.js";
import type { Database } from "../storage/database.js";
import type { Carriage } from "./types.js";

export const MAX_PARKED_MESSAGES = 5000;
export const MAX_PARKED_BYTES = 32 * 1024 * 1024;

/** Hash-ratchet messages that came before their key. When full, the oldest makes room. */
export class Parked {
  readonly #db: Database;
  #bytes: number;

  constructor(db: Database) {
    this.#db = db;
    this.#bytes = this.#measure();
  }

  add(keyId: string, carriage: Carriage, data: Uint8Array): void {
    const sql = "INSERT INTO parked (key_id, carriage, data) VALUES (?, ?, ?)";
    const seq = this.#db.insert(sql, keyId, pack(carriage), data);
    this.#db.run("DELETE FROM parked WHERE seq <= ?", seq - MAX_PARKED_MESSAGES);
    // The running total only overestimates, so it is measured again before anything is dropped for it.
    this.#bytes += data.length;
    if (this.#bytes <= MAX_PARKED_BYTES) return;
    this.#bytes = this.#measure();
    while (this.#bytes > MAX_PARKED_BYTES * 0.9) {
      const oldest = this.#db.get<{ seq: number; bytes: number }>(
        "SELECT seq, length(data) AS bytes FROM parked ORDER BY seq LIMIT 1",
      );
      if (!oldest) return;
      this.#db.run("DELETE FROM parked WHERE seq = ?", oldest.seq);
      this.#bytes -= oldest.bytes;
    }
  }

  /** Removes and returns the messages that waited for this key, oldest first. */
  take(keyId: string): { carriage: Carriage; data: Uint8Array }[] {
    const sql = "SELECT carriage, data FROM parked WHERE key_id = ? ORDER BY seq";
    const rows = this.#db.all<{ carriage: string; data: Uint8Array }>(sql, keyId);
    if (rows.length > 0) this.#db.run("DELETE FROM parked WHERE key_id = ?", keyId);
    return rows.map(({ carriage, data }) => ({ carriage: unpack<Carriage>(carriage), data }));
  }

  #measure(): number {
    return this.#db.get<{ bytes: number }>("SELECT total(length(data)) AS bytes FROM parked")?.bytes ?? 0;
  }
}
