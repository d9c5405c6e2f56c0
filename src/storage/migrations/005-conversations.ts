import type { Migration } from "../database.js";

export const conversations: Migration = {
  version: 5,
  sql: `
    CREATE TABLE inboxes (address TEXT PRIMARY KEY);
    CREATE TABLE intro_bundles (
      salt INTEGER PRIMARY KEY,
      inbox TEXT NOT NULL,
      expires_at_ms INTEGER NOT NULL,
      identify INTEGER NOT NULL,
      restores INTEGER NOT NULL,
      sealed BLOB NOT NULL
    );
    CREATE INDEX intro_bundles_by_expiry ON intro_bundles (expires_at_ms);
    CREATE TABLE conversations (
      id TEXT PRIMARY KEY,
      peer TEXT NOT NULL,
      inbox TEXT NOT NULL,
      started_by TEXT NOT NULL,
      started_at_ms INTEGER NOT NULL,
      established INTEGER NOT NULL,
      bundle_key BLOB NOT NULL UNIQUE,
      peer_identity TEXT,
      identified INTEGER NOT NULL DEFAULT 0,
      proof_given_at_ms INTEGER,
      proof_returned INTEGER,
      sealed BLOB NOT NULL
    );
    CREATE TABLE contact_proofs (contact TEXT PRIMARY KEY, signature BLOB NOT NULL, timestamp INTEGER NOT NULL)
  `,
};
