import { pack, unpack } from "../base/json.js";
import type { Database } from "./database.js";

export interface RoomLimits {
  readonly maxEntries: number;
  readonly maxBytes: number;
}

/** Bytes that wait for something, with a note on each. When the room is full, the oldest entry leaves. */
export class WaitingRoom<Note> {
  readonly #db: Database;
  readonly #table: string;
  readonly #limits: RoomLimits;
  /** Never below the truth, and measured again before anything leaves for it. */
  #bytes: number;

  /** `table` has the columns `seq`, `awaits`, `note` and `data`. */
  constructor(db: Database, table: "parked" | "held", limits: RoomLimits) {
    this.#db = db;
    this.#table = table;
    this.#limits = limits;
    this.#bytes = this.#measure();
  }

  add(awaits: string, note: Note, data: Uint8Array): void {
    const { maxEntries, maxBytes } = this.#limits;
    const table = this.#table;
    const seq = this.#db.insert(
      `INSERT INTO ${table} (awaits, note, data) VALUES (?, ?, ?)`,
      awaits,
      pack(note),
      data,
    );
    this.#db.run(`DELETE FROM ${table} WHERE seq <= ?`, seq - maxEntries);
    this.#bytes += data.length;
    if (this.#bytes <= maxBytes) return;
    this.#bytes = this.#measure();
    while (this.#bytes > maxBytes * 0.9) {
      const sql = `SELECT seq, length(data) AS bytes FROM ${table} ORDER BY seq LIMIT 1`;
      const oldest = this.#db.get<{ seq: number; bytes: number }>(sql);
      if (!oldest) return;
      this.#db.run(`DELETE FROM ${table} WHERE seq = ?`, oldest.seq);
      this.#bytes -= oldest.bytes;
    }
  }

  /** Removes and returns what waited for this, oldest first. */
  take(awaits: string): { note: Note; data: Uint8Array }[] {
    const table = this.#table;
    // Asked for every post, and nearly always in vain.
    if (this.#bytes === 0 || !this.#db.get(`SELECT 1 FROM ${table} WHERE awaits = ?`, awaits)) return [];
    const sql = `SELECT note, data FROM ${table} WHERE awaits = ? ORDER BY seq`;
    const rows = this.#db.all<{ note: string; data: Uint8Array }>(sql, awaits);
    this.#db.run(`DELETE FROM ${table} WHERE awaits = ?`, awaits);
    return rows.map(({ note, data }) => ({ note: unpack<Note>(note), data }));
  }

  #measure(): number {
    return (
      this.#db.get<{ bytes: number }>(`SELECT total(length(data)) AS bytes FROM ${this.#table}`)?.bytes ?? 0
    );
  }
}
