import type { Migration } from "../database.js";

export const runtime: Migration = {
  version: 6,
  sql: `
    ALTER TABLE events ADD COLUMN starts INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE events ADD COLUMN tries INTEGER NOT NULL DEFAULT 0;

    CREATE TABLE plugin_documents (
      plugin TEXT NOT NULL,
      name TEXT NOT NULL,
      value TEXT NOT NULL,
      PRIMARY KEY (plugin, name)
    );
    CREATE TABLE plugin_records (
      plugin TEXT NOT NULL,
      collection TEXT NOT NULL,
      key TEXT NOT NULL,
      value TEXT NOT NULL,
      PRIMARY KEY (plugin, collection, key)
    ) WITHOUT ROWID;

    CREATE TABLE schedules (
      plugin TEXT NOT NULL,
      name TEXT NOT NULL,
      rule TEXT NOT NULL,
      last_ms INTEGER,
      next_ms INTEGER NOT NULL,
      PRIMARY KEY (plugin, name)
    ) WITHOUT ROWID;
    CREATE TABLE jobs (
      plugin TEXT NOT NULL,
      name TEXT NOT NULL,
      key TEXT NOT NULL,
      due_ms INTEGER NOT NULL,
      data TEXT NOT NULL,
      PRIMARY KEY (plugin, name, key)
    );
    CREATE INDEX jobs_by_time ON jobs (plugin, name, due_ms)
  `,
};
