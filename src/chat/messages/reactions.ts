import type { PublicKey } from "../../crypto/keys.js";
import type { Database } from "../../storage/database.js";
import type { Stored } from "./store.js";

/** How many (author, emoji) pairs one message keeps. */
const MAX_REACTIONS = 2000;

export interface ReactionCount {
  readonly emoji: string;
  readonly authors: readonly PublicKey[];
}

/** Who reacted to a message with what. Per author and emoji, the highest clock wins. */
export class Reactions {
  readonly #db: Database;

  constructor(db: Database) {
    this.#db = db;
  }

  /** The clock of an author's last word on this emoji, or 0. */
  clockOf(target: Stored, author: PublicKey, emoji: string): number {
    const sql = "SELECT clock FROM reactions WHERE message = ? AND author = ? AND emoji = ?";
    return this.#db.get<{ clock: number }>(sql, target.seq, author, emoji)?.clock ?? 0;
  }

  /** False when it is out of date, or the message has no room for it. */
  set(target: Stored, author: PublicKey, emoji: string, clock: number, retracted: boolean): boolean {
    const previous = this.clockOf(target, author, emoji);
    if (clock <= previous || (previous === 0 && target.reactions >= MAX_REACTIONS)) return false;
    if (previous === 0)
      this.#db.run("UPDATE messages SET reactions = reactions + 1 WHERE seq = ?", target.seq);
    this.#db.run(
      "INSERT OR REPLACE INTO reactions VALUES (?, ?, ?, ?, ?)",
      target.seq,
      author,
      emoji,
      clock,
      retracted,
    );
    return true;
  }

  /** In the order in which each emoji was first used. */
  of(target: Stored): ReactionCount[] {
    const sql = "SELECT author, emoji FROM reactions WHERE message = ? AND NOT retracted ORDER BY clock";
    const byEmoji = new Map<string, PublicKey[]>();
    for (const { author, emoji } of this.#db.all<{ author: string; emoji: string }>(sql, target.seq)) {
      byEmoji.set(emoji, [...(byEmoji.get(emoji) ?? []), author]);
    }
    return [...byEmoji].map(([emoji, authors]) => ({ emoji, authors }));
  }
}
