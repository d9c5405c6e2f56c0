import type { Migration } from "../database.js";

export const organisations: Migration = {
  version: 4,
  sql: `
    CREATE TABLE hosted_organisations (
      seq INTEGER PRIMARY KEY,
      key TEXT NOT NULL UNIQUE,
      id TEXT NOT NULL UNIQUE,
      layout TEXT NOT NULL,
      applied TEXT
    );
    CREATE TABLE organisation_progress (organisation INTEGER PRIMARY KEY, progress TEXT NOT NULL);
    CREATE TABLE organisation_members (
      organisation INTEGER NOT NULL,
      member TEXT NOT NULL,
      role TEXT NOT NULL,
      name TEXT NOT NULL,
      ens_name TEXT NOT NULL,
      accounts TEXT NOT NULL,
      joined_at_ms INTEGER NOT NULL,
      update_clock INTEGER NOT NULL,
      exempt TEXT NOT NULL,
      checked_at_ms INTEGER NOT NULL,
      UNIQUE (organisation, member)
    );
    CREATE TABLE channel_members (
      organisation INTEGER NOT NULL,
      channel TEXT NOT NULL,
      member TEXT NOT NULL,
      invited INTEGER NOT NULL,
      PRIMARY KEY (organisation, channel, member)
    ) WITHOUT ROWID;
    CREATE TABLE organisation_bans (
      organisation INTEGER NOT NULL,
      member TEXT NOT NULL,
      delete_messages INTEGER NOT NULL,
      PRIMARY KEY (organisation, member)
    ) WITHOUT ROWID;
    CREATE TABLE join_requests (
      seq INTEGER PRIMARY KEY AUTOINCREMENT,
      organisation INTEGER NOT NULL,
      applicant TEXT NOT NULL,
      channel TEXT NOT NULL,
      state TEXT NOT NULL,
      clock INTEGER NOT NULL,
      name TEXT NOT NULL,
      ens_name TEXT NOT NULL,
      accounts TEXT NOT NULL,
      sent_at_ms INTEGER NOT NULL,
      changed_at_ms INTEGER NOT NULL,
      UNIQUE (organisation, applicant, channel)
    );
    CREATE INDEX open_join_requests ON join_requests (organisation, seq) WHERE state IN ('waiting', 'checking');
    CREATE TABLE admin_events (
      organisation INTEGER NOT NULL,
      digest BLOB NOT NULL,
      clock INTEGER NOT NULL,
      PRIMARY KEY (organisation, digest)
    ) WITHOUT ROWID;
    CREATE TABLE audit (
      seq INTEGER PRIMARY KEY AUTOINCREMENT,
      organisation INTEGER NOT NULL,
      at_ms INTEGER NOT NULL,
      actor TEXT NOT NULL,
      action TEXT NOT NULL,
      target TEXT,
      detail TEXT NOT NULL,
      reason TEXT NOT NULL
    );
    CREATE INDEX audit_by_organisation ON audit (organisation, seq);

    CREATE TABLE followed_organisations (id TEXT PRIMARY KEY, standing TEXT NOT NULL);
    CREATE TABLE followed_descriptions (id TEXT PRIMARY KEY, newest BLOB NOT NULL, readable BLOB);
    CREATE TABLE provisional_authors (
      organisation TEXT NOT NULL,
      author TEXT NOT NULL,
      grant_clock INTEGER NOT NULL,
      PRIMARY KEY (organisation, author)
    ) WITHOUT ROWID
  `,
};
