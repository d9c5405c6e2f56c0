import type { Migration } from "../database.js";

export const archive: Migration = {
  version: 7,
  sql: `
    CREATE TABLE archives (
      log INTEGER PRIMARY KEY,
      organisation TEXT NOT NULL UNIQUE,
      cursor INTEGER NOT NULL DEFAULT 0,
      sequence INTEGER NOT NULL DEFAULT 0,
      pages INTEGER NOT NULL DEFAULT 0,
      written INTEGER NOT NULL DEFAULT 0,
      announced_at_ms INTEGER NOT NULL DEFAULT 0,
      read_sequence INTEGER NOT NULL DEFAULT 0,
      read_complete INTEGER NOT NULL DEFAULT 0,
      confirmed TEXT,
      heard BLOB
    );

    CREATE TABLE archive_entries (
      seq INTEGER PRIMARY KEY,
      log INTEGER NOT NULL,
      page INTEGER NOT NULL,
      id BLOB NOT NULL,
      data BLOB NOT NULL,
      UNIQUE (log, id)
    );
    CREATE INDEX archive_entries_by_page ON archive_entries (log, page);
    CREATE TABLE archive_files (
      log INTEGER NOT NULL,
      address BLOB NOT NULL,
      page INTEGER,
      is_page INTEGER NOT NULL,
      PRIMARY KEY (log, address)
    ) WITHOUT ROWID;
    CREATE INDEX archive_files_by_page ON archive_files (log, page, is_page);
    CREATE TABLE archive_posts (
      log INTEGER NOT NULL,
      id TEXT NOT NULL,
      edit TEXT NOT NULL,
      entry TEXT NOT NULL,
      chat_id TEXT NOT NULL,
      author TEXT NOT NULL,
      secrecy INTEGER NOT NULL,
      UNIQUE (log, id, edit)
    );
    CREATE INDEX archive_posts_by_chat ON archive_posts (log, chat_id, secrecy);

    -- Noted by a trigger, so that no deletion is missed, even while no archive is being written.
    CREATE TABLE archive_changes (
      log INTEGER NOT NULL,
      id TEXT NOT NULL,
      deleted INTEGER NOT NULL,
      PRIMARY KEY (log, id, deleted)
    ) WITHOUT ROWID;
    CREATE TRIGGER archive_notes_changes AFTER UPDATE OF signed_edit, deleted, provisional ON messages
      WHEN new.organisation_id IS NOT NULL
      BEGIN
        INSERT OR IGNORE INTO archive_changes SELECT log, new.id, new.deleted FROM archives
        WHERE organisation = new.organisation_id AND (
          (old.provisional AND new.seq <= cursor)
          OR EXISTS (SELECT 1 FROM archive_posts WHERE log = archives.log AND id = new.id)
        );
      END;

    CREATE TABLE archive_read_entries (log INTEGER NOT NULL, id BLOB NOT NULL, PRIMARY KEY (log, id)) WITHOUT ROWID;
    CREATE TABLE archive_read_pages (
      log INTEGER NOT NULL,
      page INTEGER NOT NULL,
      address TEXT NOT NULL,
      tail TEXT,
      PRIMARY KEY (log, page)
    ) WITHOUT ROWID;
    CREATE TABLE archive_locked_pages (
      log INTEGER NOT NULL,
      awaits TEXT NOT NULL,
      page INTEGER NOT NULL,
      PRIMARY KEY (log, awaits, page)
    ) WITHOUT ROWID
  `,
};
