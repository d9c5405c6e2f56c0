import { fromHex, type Hex, toHex } from "../base/bytes.js";
import type { Database } from "../storage/database.js";
import type { KnownPage, RemoteLogProgress } from "../sync/remote-log-reader.js";
import type { RemoteLogEntry, RemoteLogStore } from "../sync/remote-log-store.js";

interface Columns {
  /** How far the chat engine's signed messages have been appended. */
  cursor: number;
  sequence: number;
  pages: number;
  written: number;
  announced_at_ms: number;
  read_sequence: number;
  read_complete: number;
  /** The address that this client's user gave or confirmed. */
  confirmed: string | null;
  /** The newest signed head that came over Waku. */
  heard: Uint8Array | null;
}

/** What is kept about one organisation's archive, as its writer or as a reader. */
export class ArchiveRow {
  readonly log: number;

  constructor(
    readonly db: Database,
    organisationId: string,
  ) {
    this.log =
      db.get<{ log: number }>("SELECT log FROM archives WHERE organisation = ?", organisationId)?.log ??
      db.insert("INSERT INTO archives (organisation) VALUES (?)", organisationId);
  }

  get<Name extends keyof Columns>(name: Name): Columns[Name] {
    return (this.db.get(`SELECT ${name} FROM archives WHERE log = ?`, this.log) as Columns)[name];
  }

  set<Name extends keyof Columns>(name: Name, value: Columns[Name]): void {
    if (this.get(name) !== value)
      this.db.run(`UPDATE archives SET ${name} = ? WHERE log = ?`, value, this.log);
  }
}

/** The writer's log in the database. A file without a page is garbage. */
export class StoredLog implements RemoteLogStore {
  readonly #row: ArchiveRow;
  readonly #db: Database;
  readonly #log: number;

  constructor(row: ArchiveRow) {
    this.#row = row;
    this.#db = row.db;
    this.#log = row.log;
  }

  get sequence(): number {
    return this.#row.get("sequence");
  }

  set sequence(value: number) {
    this.#row.set("sequence", value);
  }

  get pages(): number {
    return this.#row.get("pages");
  }

  set pages(value: number) {
    this.#row.set("pages", value);
  }

  get written(): number {
    return this.#row.get("written");
  }

  set written(value: number) {
    this.#row.set("written", value);
  }

  addEntry(page: number, id: Hex, data: Uint8Array): void {
    this.#db.run(
      "INSERT INTO archive_entries (log, page, id, data) VALUES (?, ?, ?, ?)",
      this.#log,
      page,
      fromHex(id),
      data,
    );
  }

  removeEntry(id: Hex): void {
    this.#db.run("DELETE FROM archive_entries WHERE log = ? AND id = ?", this.#log, fromHex(id));
  }

  /** The encoded message of this id. */
  entry(id: Hex): Uint8Array | undefined {
    const sql = "SELECT data FROM archive_entries WHERE log = ? AND id = ?";
    return this.#db.get<{ data: Uint8Array }>(sql, this.#log, fromHex(id))?.data;
  }

  pageOf(id: Hex): number | undefined {
    const sql = "SELECT page FROM archive_entries WHERE log = ? AND id = ?";
    return this.#db.get<{ page: number }>(sql, this.#log, fromHex(id))?.page;
  }

  entriesOf(page: number): RemoteLogEntry[] {
    const sql = "SELECT id, data FROM archive_entries WHERE log = ? AND page = ? ORDER BY seq";
    return this.#db
      .all<{ id: Uint8Array; data: Uint8Array }>(sql, this.#log, page)
      .map(({ id, data }) => ({ id: toHex(id), data }));
  }

  sizeOf(page: number): { count: number; bytes: number } {
    const sql =
      "SELECT count(*) AS count, total(length(data)) AS bytes FROM archive_entries WHERE log = ? AND page = ?";
    return this.#db.get(sql, this.#log, page) ?? { count: 0, bytes: 0 };
  }

  addressOf(page: number): Hex | undefined {
    return this.#addresses("page = ? AND is_page = 1", page)[0];
  }

  filesOf(page: number): Hex[] {
    return this.#addresses("page = ?", page);
  }

  setFiles(page: number, address: Hex, files: readonly Hex[]): void {
    this.#db.run("UPDATE archive_files SET page = NULL WHERE log = ? AND page = ?", this.#log, page);
    for (const file of files) {
      this.#db.run(
        "INSERT OR REPLACE INTO archive_files VALUES (?, ?, ?, ?)",
        this.#log,
        fromHex(file),
        page,
        file === address,
      );
    }
  }

  uses(address: Hex): boolean {
    return this.#addresses("address = ? AND page IS NOT NULL", fromHex(address)).length > 0;
  }

  garbage(): Hex[] {
    return this.#addresses("page IS NULL LIMIT 1000");
  }

  collected(address: Hex): void {
    this.#db.run(
      "DELETE FROM archive_files WHERE log = ? AND address = ? AND page IS NULL",
      this.#log,
      fromHex(address),
    );
  }

  saved(): Promise<void> {
    return this.#db.saved();
  }

  #addresses(condition: string, ...values: (number | Uint8Array)[]): Hex[] {
    return this.#db
      .all<{ address: Uint8Array }>(
        `SELECT address FROM archive_files WHERE log = ? AND ${condition}`,
        this.#log,
        ...values,
      )
      .map(({ address }) => toHex(address));
  }
}

/** A reader's progress in the database. */
export class StoredProgress implements RemoteLogProgress {
  readonly #row: ArchiveRow;

  constructor(row: ArchiveRow) {
    this.#row = row;
  }

  get sequence(): number {
    return this.#row.get("read_sequence");
  }

  set sequence(value: number) {
    this.#row.set("read_sequence", value);
  }

  get complete(): number {
    return this.#row.get("read_complete");
  }

  set complete(value: number) {
    this.#row.set("read_complete", value);
  }

  page(index: number): KnownPage | undefined {
    const { db, log } = this.#row;
    const sql = "SELECT address, tail FROM archive_read_pages WHERE log = ? AND page = ?";
    const found = db.get<{ address: Hex; tail: Hex | null }>(sql, log, index);
    return found && { address: found.address, tail: found.tail ?? undefined };
  }

  setPage(index: number, { address, tail }: KnownPage): void {
    const { db, log } = this.#row;
    db.run("INSERT OR REPLACE INTO archive_read_pages VALUES (?, ?, ?, ?)", log, index, address, tail);
  }

  has(id: Hex): boolean {
    const { db, log } = this.#row;
    return (
      db.get("SELECT 1 FROM archive_read_entries WHERE log = ? AND id = ?", log, fromHex(id)) !== undefined
    );
  }

  add(id: Hex): void {
    this.#row.db.run("INSERT OR IGNORE INTO archive_read_entries VALUES (?, ?)", this.#row.log, fromHex(id));
  }

  /** Forgets what was read, but not the newest head: an older one stays refused. */
  clear(): void {
    for (const table of ["archive_read_entries", "archive_read_pages", "archive_locked_pages"]) {
      this.#row.db.run(`DELETE FROM ${table} WHERE log = ?`, this.#row.log);
    }
    this.complete = 0;
  }

  /** Notes that a page has a message which can be read once we have a key or a channel. */
  lock(index: number, awaits: string): void {
    this.#row.db.run(
      "INSERT OR IGNORE INTO archive_locked_pages VALUES (?, ?, ?)",
      this.#row.log,
      awaits,
      index,
    );
  }

  /** Forgets the pages that were locked for want of something which `held` now finds, so that they are read again. */
  unlock(held: (awaits: string) => boolean): void {
    const { db, log } = this.#row;
    const sql = "SELECT awaits, min(page) AS oldest FROM archive_locked_pages WHERE log = ? GROUP BY awaits";
    for (const { awaits, oldest } of db.all<{ awaits: string; oldest: number }>(sql, log)) {
      if (!held(awaits)) continue;
      const locked = "archive_locked_pages WHERE log = ? AND awaits = ?";
      db.run(
        `DELETE FROM archive_read_pages WHERE log = ? AND page IN (SELECT page FROM ${locked})`,
        log,
        log,
        awaits,
      );
      db.run(`DELETE FROM ${locked}`, log, awaits);
      this.complete = Math.min(this.complete, oldest);
    }
  }
}
