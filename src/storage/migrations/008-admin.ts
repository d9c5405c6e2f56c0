import type { Migration } from "../database.js";

export const admin: Migration = {
  version: 8,
  sql: `
    CREATE TABLE activity (
      organisation_id TEXT NOT NULL,
      step_ms INTEGER NOT NULL,
      at_ms INTEGER NOT NULL,
      members INTEGER,
      messages INTEGER NOT NULL,
      PRIMARY KEY (organisation_id, step_ms, at_ms)
    ) WITHOUT ROWID
  `,
};
