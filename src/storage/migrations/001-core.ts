import type { Migration } from "../database.js";

export const core: Migration = {
  version: 1,
  sql: `
    CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
    CREATE TABLE secrets (name TEXT PRIMARY KEY, sealed BLOB NOT NULL) WITHOUT ROWID;

    CREATE TABLE events (
      seq INTEGER PRIMARY KEY AUTOINCREMENT,
      id TEXT NOT NULL,
      name TEXT NOT NULL,
      lane TEXT NOT NULL,
      payload TEXT NOT NULL
    );
    CREATE INDEX events_by_lane ON events (lane, seq);
    CREATE TABLE effects (
      event INTEGER NOT NULL,
      plugin TEXT NOT NULL,
      kind TEXT NOT NULL,
      ordinal INTEGER NOT NULL,
      result TEXT NOT NULL,
      PRIMARY KEY (event, plugin, kind, ordinal)
    ) WITHOUT ROWID;

    CREATE TABLE outbox (
      seq INTEGER PRIMARY KEY AUTOINCREMENT,
      lane TEXT,
      slot TEXT UNIQUE,
      route TEXT NOT NULL,
      payload BLOB NOT NULL,
      queued_at_ms INTEGER NOT NULL
    );
    CREATE TABLE seen (seq INTEGER PRIMARY KEY, digest BLOB NOT NULL UNIQUE);
    CREATE TABLE history_marks (address TEXT PRIMARY KEY, from_ms INTEGER NOT NULL) WITHOUT ROWID;
    CREATE TABLE topic_keys (seq INTEGER PRIMARY KEY, digest BLOB NOT NULL UNIQUE, sealed BLOB NOT NULL);
    CREATE TABLE group_keys (
      key_id TEXT PRIMARY KEY,
      group_id TEXT NOT NULL,
      timestamp_ms INTEGER NOT NULL,
      sealed BLOB NOT NULL,
      trusted INTEGER NOT NULL,
      sequence INTEGER NOT NULL DEFAULT 0
    );
    CREATE INDEX group_keys_by_group ON group_keys (group_id, trusted, timestamp_ms);
    CREATE TABLE parked (
      seq INTEGER PRIMARY KEY,
      awaits TEXT NOT NULL,
      note TEXT NOT NULL,
      data BLOB NOT NULL
    );
    CREATE INDEX parked_by_key ON parked (awaits)
  `,
};
