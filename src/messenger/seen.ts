import type { Database } from "../storage/database.js";

/** How many accepted messages are remembered, so that a repeat is recognised. */
const MAX_SEEN = 1_000_000;
const PRUNE_EVERY = 1000;
const DIGEST_BYTES = 16;

/** The digests of the messages most recently accepted. */
export class Seen {
  readonly #db: Database;

  constructor(db: Database) {
    this.#db = db;
  }

  has(digest: Uint8Array): boolean {
    return (
      this.#db.get("SELECT 1 FROM seen WHERE digest = ?", digest.subarray(0, DIGEST_BYTES)) !== undefined
    );
  }

  add(digest: Uint8Array): void {
    const seq = this.#db.insert(
      "INSERT OR IGNORE INTO seen (digest) VALUES (?)",
      digest.subarray(0, DIGEST_BYTES),
    );
    if (seq % PRUNE_EVERY === 0) this.#db.run("DELETE FROM seen WHERE seq <= ?", seq - MAX_SEEN);
  }
}
