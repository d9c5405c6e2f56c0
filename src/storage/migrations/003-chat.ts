import type { Migration } from "../database.js";

export const chat: Migration = {
  version: 3,
  sql: `
    CREATE TABLE messages (
      seq INTEGER PRIMARY KEY AUTOINCREMENT,
      id TEXT NOT NULL UNIQUE,
      chat_id TEXT NOT NULL,
      chat_kind TEXT NOT NULL,
      organisation_id TEXT,
      author TEXT NOT NULL,
      author_name TEXT NOT NULL,
      source TEXT NOT NULL,
      clock INTEGER NOT NULL,
      timestamp_ms INTEGER NOT NULL,
      sent_at_ms INTEGER NOT NULL,
      stored_at_ms INTEGER NOT NULL,
      bytes_so_far INTEGER NOT NULL,
      reply_to TEXT,
      provisional INTEGER NOT NULL,
      edit_clock INTEGER NOT NULL DEFAULT 0,
      pin_clock INTEGER NOT NULL DEFAULT 0,
      pinned INTEGER NOT NULL DEFAULT 0,
      deleted INTEGER NOT NULL DEFAULT 0,
      delivered INTEGER NOT NULL DEFAULT 0,
      reactions INTEGER NOT NULL DEFAULT 0,
      text TEXT NOT NULL,
      content TEXT,
      signed_edit BLOB,
      signed BLOB,
      attachment BLOB
    );
    CREATE INDEX messages_in_order ON messages (chat_id, clock);
    CREATE INDEX messages_provisional ON messages (organisation_id) WHERE provisional;
    CREATE INDEX messages_pinned ON messages (chat_id) WHERE pinned;
    CREATE TABLE reactions (
      message INTEGER NOT NULL,
      author TEXT NOT NULL,
      emoji TEXT NOT NULL,
      clock INTEGER NOT NULL,
      retracted INTEGER NOT NULL,
      PRIMARY KEY (message, author, emoji)
    ) WITHOUT ROWID;
    CREATE TRIGGER reactions_go_with_message AFTER DELETE ON messages WHEN old.reactions > 0
      BEGIN DELETE FROM reactions WHERE message = old.seq; END;
    CREATE TABLE held (seq INTEGER PRIMARY KEY, awaits TEXT NOT NULL, note TEXT NOT NULL, data BLOB NOT NULL);
    CREATE INDEX held_by_cause ON held (awaits);

    CREATE TABLE contacts (
      key TEXT NOT NULL UNIQUE,
      local_state INTEGER NOT NULL,
      local_clock INTEGER NOT NULL,
      remote_state INTEGER NOT NULL,
      remote_clock INTEGER NOT NULL,
      blocked INTEGER NOT NULL,
      name TEXT NOT NULL,
      name_clock INTEGER NOT NULL,
      bio TEXT NOT NULL,
      profile_clock INTEGER NOT NULL,
      nickname TEXT NOT NULL,
      request_id TEXT NOT NULL,
      request_text TEXT NOT NULL
    );
    CREATE INDEX contacts_by_state ON contacts (local_state);
    CREATE TABLE contact_pictures (key TEXT NOT NULL UNIQUE, bytes BLOB NOT NULL);
    CREATE TABLE private_groups (
      id TEXT NOT NULL UNIQUE,
      joined INTEGER NOT NULL,
      summary TEXT NOT NULL,
      log BLOB NOT NULL
    );
    CREATE INDEX private_groups_by_state ON private_groups (joined)
  `,
};
