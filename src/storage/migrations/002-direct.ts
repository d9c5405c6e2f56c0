import type { Migration } from "../database.js";

export const direct: Migration = {
  version: 2,
  sql: `
    CREATE TABLE pre_keys (
      version INTEGER PRIMARY KEY AUTOINCREMENT,
      public_key BLOB NOT NULL UNIQUE,
      sealed BLOB NOT NULL,
      created_at_ms INTEGER NOT NULL,
      replaced_at_ms INTEGER
    );
    CREATE TABLE installations (
      peer TEXT NOT NULL,
      id TEXT NOT NULL,
      pre_key BLOB NOT NULL,
      version INTEGER NOT NULL,
      seen_at_ms INTEGER NOT NULL,
      in_session INTEGER NOT NULL DEFAULT 0,
      UNIQUE (peer, id)
    );
    CREATE INDEX installations_without_session ON installations (seen_at_ms) WHERE in_session = 0;
    CREATE TABLE sessions (
      seq INTEGER PRIMARY KEY,
      peer TEXT NOT NULL,
      installation TEXT NOT NULL,
      pre_key BLOB NOT NULL,
      ephemeral_key BLOB NOT NULL,
      heard INTEGER NOT NULL,
      used_at_ms INTEGER NOT NULL,
      skipped INTEGER NOT NULL,
      sealed BLOB NOT NULL
    );
    CREATE INDEX sessions_by_peer ON sessions (peer, installation);
    CREATE INDEX sessions_by_use ON sessions (used_at_ms);
    CREATE TABLE negotiated_peers (peer TEXT PRIMARY KEY) WITHOUT ROWID;

    CREATE TABLE mvds_held (seq INTEGER PRIMARY KEY, id BLOB NOT NULL UNIQUE, group_id BLOB NOT NULL);
    CREATE TABLE mvds_messages (id TEXT PRIMARY KEY, encoded BLOB NOT NULL);
    CREATE TABLE mvds_entries (
      seq INTEGER PRIMARY KEY,
      scope TEXT NOT NULL,
      peer TEXT NOT NULL,
      id TEXT NOT NULL,
      type TEXT NOT NULL,
      attempts INTEGER NOT NULL,
      due_epoch INTEGER NOT NULL,
      bytes INTEGER NOT NULL,
      UNIQUE (id, peer)
    );
    CREATE INDEX mvds_entries_by_scope ON mvds_entries (scope);
    CREATE INDEX mvds_entries_by_peer ON mvds_entries (peer);
    CREATE INDEX mvds_entries_by_due ON mvds_entries (scope, due_epoch)
  `,
};
