import { type Clock, DAY_MS, every, MINUTE_MS, NS_PER_MS, type Timer } from "../../base/clock.js";
import { StewardError } from "../../base/errors.js";
import { Database, type Migration } from "../../storage/database.js";
import { MAX_STORE_DRIFT_MS } from "../transport.js";
import { messageHash, type ProtoMessage } from "../waku/message.js";

/** How much history is kept. The oldest messages go first. */
export interface Retention {
  readonly maxAgeMs: number;
  readonly maxBytes: number;
}

export const DEFAULT_RETENTION: Retention = { maxAgeMs: 30 * DAY_MS, maxBytes: 1024 ** 3 };
/** js-waku cannot read a response over 4 MiB, so a page of large messages ends early. */
const MAX_PAGE_BYTES = 3 * 1024 * 1024;
/** What a row and its index entries take, beside the message. */
const ROW_BYTES = 256;
const PRUNE_INTERVAL_MS = MINUTE_MS;
const PRUNE_BATCH = 500;
const MAX_INT64 = 2n ** 63n - 1n;

const MIGRATIONS: Migration[] = [
  {
    version: 1,
    sql: `
      CREATE TABLE messages (
        id INTEGER PRIMARY KEY,
        hash BLOB NOT NULL,
        pubsub_topic TEXT NOT NULL,
        content_topic TEXT NOT NULL,
        timestamp_ns INTEGER NOT NULL,
        size INTEGER NOT NULL,
        message BLOB NOT NULL
      );
      CREATE UNIQUE INDEX messages_by_hash ON messages (hash);
      CREATE INDEX messages_by_time ON messages (timestamp_ns, hash, size);
      CREATE INDEX messages_by_topic ON messages (content_topic, timestamp_ns, hash, pubsub_topic, size)`,
  },
];

export interface ArchiveQuery {
  readonly pubsubTopic?: string;
  readonly contentTopics: readonly string[];
  readonly hashes: readonly Uint8Array[];
  readonly startNs?: bigint;
  readonly endNs?: bigint;
  /** The hash of the last message of the page before. */
  readonly cursor?: Uint8Array;
  readonly forward: boolean;
  readonly limit: number;
  readonly withData: boolean;
}

export interface ArchivePage {
  /** Oldest first, whichever way the query pages. */
  readonly entries: { hash: Uint8Array; pubsubTopic?: string; message?: Uint8Array }[];
  readonly cursor?: Uint8Array;
}

/** The embedded node's history, ordered by timestamp and then by hash, as 13/WAKU2-STORE asks. */
export class Archive {
  readonly #database: Database;
  readonly #pruning: Timer;
  #bytes: number;

  constructor(
    path: string,
    private readonly retention: Retention,
    private readonly clock: Clock,
    onFailure: (error: StewardError) => void,
  ) {
    this.#database = new Database(path, MIGRATIONS);
    this.#database.onFailure(onFailure);
    this.#bytes =
      this.#database.get<{ bytes: number }>("SELECT total(size) AS bytes FROM messages")?.bytes ?? 0;
    this.#prune();
    this.#pruning = every(clock, PRUNE_INTERVAL_MS, () => {
      try {
        this.#prune();
      } catch (error) {
        if (!(error instanceof StewardError)) throw error;
      }
    });
  }

  /** Keeps a message, and returns whether it is new; or nothing, if it is ephemeral or stamped far from now. */
  add(pubsubTopic: string, message: ProtoMessage, encoded: Uint8Array): boolean | undefined {
    const timestampNs = message.timestamp ?? 0n;
    const driftMs = Math.abs(Number(timestampNs / NS_PER_MS) - this.clock.now());
    if (message.ephemeral || driftMs > MAX_STORE_DRIFT_MS) return undefined;
    const size = encoded.length + 2 * message.contentTopic.length + ROW_BYTES;
    const added = this.#database.run(
      "INSERT OR IGNORE INTO messages (hash, pubsub_topic, content_topic, timestamp_ns, size, message) VALUES (?, ?, ?, ?, ?, ?)",
      messageHash(pubsubTopic, message),
      pubsubTopic,
      message.contentTopic,
      timestampNs,
      size,
      encoded,
    );
    this.#bytes += added * size;
    if (this.#bytes > this.retention.maxBytes) this.#prune();
    return added > 0;
  }

  /** Resolves when what was added would survive the death of this process. */
  async committed(): Promise<void> {
    // The commit was queued first.
    if (!this.#database.idle) await new Promise(setImmediate);
  }

  /** One page. Throws `NOT_FOUND` for a cursor that names no kept message. */
  find(query: ArchiveQuery): ArchivePage {
    const rows = this.#search(query);
    const entries: ArchivePage["entries"] = [];
    let bytes = 0;
    for (const { id, hash, size } of rows.slice(0, query.limit)) {
      if (query.withData) bytes += size;
      if (bytes > MAX_PAGE_BYTES && entries.length > 0) break;
      const data = query.withData
        ? this.#database.get<{ pubsubTopic: string; message: Uint8Array }>(
            "SELECT pubsub_topic AS pubsubTopic, message FROM messages WHERE id = ?",
            id,
          )
        : undefined;
      entries.push({ hash, pubsubTopic: data?.pubsubTopic, message: data?.message });
    }
    const cursor = entries.length < rows.length ? entries.at(-1)?.hash : undefined;
    return { entries: query.forward ? entries : entries.reverse(), cursor };
  }

  close(): void {
    this.#pruning.cancel();
    this.#database.close();
  }

  /** One row more than the limit, if there is one. */
  #search(query: ArchiveQuery): { id: number; hash: Uint8Array; size: number }[] {
    const { forward, cursor, pubsubTopic, hashes } = query;
    let startNs = query.startNs ?? 0n;
    let endNs = query.endNs ?? MAX_INT64;
    let where = "timestamp_ns BETWEEN ? AND ?";
    const values: (string | bigint | Uint8Array)[] = [];
    if (cursor) {
      const sql = "SELECT CAST(timestamp_ns AS TEXT) AS ns FROM messages WHERE hash = ?";
      const row = this.#database.get<{ ns: string }>(sql, cursor);
      if (!row) throw new StewardError("NOT_FOUND", "cursor not found");
      const cursorNs = BigInt(row.ns);
      if (forward && cursorNs > startNs) startNs = cursorNs;
      if (!forward && cursorNs < endNs) endNs = cursorNs;
      where += ` AND (timestamp_ns, hash) ${forward ? ">" : "<"} (?, ?)`;
      values.push(cursorNs, cursor);
    }
    if (pubsubTopic) {
      where += " AND pubsub_topic = ?";
      values.push(pubsubTopic);
    }
    if (hashes.length > 0) {
      where += " AND hash IN (SELECT unhex(value) FROM json_each(?))";
      values.push(JSON.stringify(hashes.map((hash) => Buffer.from(hash).toString("hex"))));
    }
    const direction = forward ? "ASC" : "DESC";
    const order = `ORDER BY timestamp_ns ${direction}, hash ${direction}`;
    const select = `SELECT id, hash, size, timestamp_ns FROM messages WHERE ${where}`;
    // SQLite merges one ordered index scan per topic, so a page costs the same however long the history is.
    const topics = [...new Set(query.contentTopics)];
    const arms = topics.length > 0 ? topics.map(() => `${select} AND content_topic = ?`) : [select];
    const bound = [startNs, endNs, ...values];
    return this.#database.all(
      `${arms.join(" UNION ALL ")} ${order} LIMIT ?`,
      ...(topics.length > 0 ? topics.flatMap((topic) => [...bound, topic]) : bound),
      query.limit + 1,
    );
  }

  #prune(): void {
    const { maxAgeMs, maxBytes } = this.retention;
    const cutoffNs = BigInt(Math.max(0, Math.floor(this.clock.now() - maxAgeMs))) * NS_PER_MS;
    // A little below the limit, so that the next message does not start this again.
    const targetBytes = this.#bytes > maxBytes ? 0.99 * maxBytes : maxBytes;
    for (;;) {
      const oldest = this.#database.all<{ id: number; size: number; expired: number }>(
        "SELECT id, size, timestamp_ns < ? AS expired FROM messages ORDER BY timestamp_ns, hash LIMIT ?",
        cutoffNs,
        PRUNE_BATCH,
      );
      for (const { id, size, expired } of oldest) {
        if (!expired && this.#bytes <= targetBytes) return;
        this.#database.run("DELETE FROM messages WHERE id = ?", id);
        this.#bytes -= size;
      }
      if (oldest.length < PRUNE_BATCH) return;
    }
  }
}
