import { closeSync, fdatasync, openSync } from "node:fs";
import { promisify } from "node:util";
import Sqlite from "libsql";
import { asBuffer } from "../base/bytes.js";
import { StewardError } from "../base/errors.js";
import { explainStorageFault } from "./faults.js";

export type SqlValue = string | number | bigint | boolean | Uint8Array | null | undefined;

/** A numbered step of the schema. Once released, its SQL never changes. */
export interface Migration {
  readonly version: number;
  readonly sql: string;
}

type Statement = ReturnType<Sqlite.Database["prepare"]>;

/** An open `transaction` call. */
interface Frame {
  readonly undos: (() => void)[];
  /** Made at its first write. Calls that have the same first write share the outermost one's. */
  savepoint: "none" | "own" | "shared";
}

/** A burst's writes should fit here: SQLite's default of 2 MiB makes it write the same pages again and again. */
const CACHE_KIB = 16 * 1024;

const syncFile = promisify(fdatasync);

/**
 * SQLite with group commit: all writes of one turn of the event loop share a transaction, which commits when
 * the turn ends. A crash therefore keeps all of a turn's writes or none. Reads see uncommitted writes.
 *
 * A failed commit is final, since memory is then ahead of the disk: every later write throws the same error.
 */
export class Database {
  readonly #sqlite: Sqlite.Database;
  readonly #statements = new Map<string, Statement>();
  readonly #failureListeners: ((error: StewardError) => void)[] = [];
  /** Innermost last. */
  readonly #frames: Frame[] = [];
  readonly #beforeCommit: (() => void)[] = [];
  #afterCommit: (() => void)[] = [];
  #pendingCommit: NodeJS.Immediate | undefined;
  #failure: StewardError | undefined;
  #unsynced = false;
  #syncing: Promise<void> = Promise.resolve();

  /** Opens `path` (or `:memory:`) and migrates it. Throws `DATA_TOO_NEW`, `DATA_DAMAGED` or `DATA_UNWRITABLE`. */
  constructor(
    readonly path: string,
    migrations: readonly Migration[],
  ) {
    try {
      this.#sqlite = new Sqlite(path);
    } catch (error) {
      throw explainStorageFault(error, path) ?? error;
    }
    try {
      this.#migrate(migrations);
    } catch (error) {
      this.#sqlite.close();
      throw explainStorageFault(error, path) ?? error;
    }
  }

  /** Runs a statement that writes, and returns the number of rows it changed. */
  run(sql: string, ...values: SqlValue[]): number {
    return this.#write(sql, values).changes;
  }

  /** Runs an INSERT, and returns the new row's id. */
  insert(sql: string, ...values: SqlValue[]): number {
    return Number(this.#write(sql, values).lastInsertRowid);
  }

  /** The first row of a query. Blobs come back as `Uint8Array`. */
  get<Row>(sql: string, ...values: SqlValue[]): Row | undefined {
    return this.#guard(() => this.#prepare(sql).get(bindable(values))) as Row | undefined;
  }

  all<Row>(sql: string, ...values: SqlValue[]): Row[] {
    const rows = this.#guard(() => this.#prepare(sql).all(bindable(values))) as Record<string, unknown>[];
    for (const row of rows) {
      for (const column in row) {
        const value = row[column];
        if (value instanceof ArrayBuffer) row[column] = Buffer.from(value);
      }
    }
    return rows as Row[];
  }

  /** Runs synchronous `work`, undoing its writes if it throws. Calls nest. */
  transaction<T>(work: () => T): T {
    this.#begin();
    const frame: Frame = { undos: [], savepoint: "none" };
    const callbacksBefore = this.#afterCommit.length;
    this.#frames.push(frame);
    try {
      const result = work();
      this.#begin();
      if (frame.savepoint === "own") this.#guard(() => this.#sqlite.exec("RELEASE work"));
      this.#frames.at(-2)?.undos.push(...frame.undos);
      return result;
    } catch (error) {
      if (!this.#failure) {
        if (frame.savepoint !== "none") this.#sqlite.exec("ROLLBACK TO work");
        if (frame.savepoint === "own") this.#sqlite.exec("RELEASE work");
        this.#afterCommit.length = callbacksBefore;
        for (const undo of frame.undos.reverse()) undo();
      }
      throw error;
    } finally {
      this.#frames.pop();
    }
  }

  /** Calls `undo` if the enclosing `transaction` is rolled back: the place to mend an in-memory copy. */
  onRollback(undo: () => void): void {
    this.#frames.at(-1)?.undos.push(undo);
  }

  /** Calls `callback` once the writes so far are committed, and never if they are not. It must not throw. */
  afterCommit(callback: () => void): void {
    if (this.#failure) return;
    this.#begin();
    this.#afterCommit.push(callback);
  }

  /** Calls `listener` just before every commit from now on. What it writes is part of that commit. */
  beforeCommit(listener: () => void): void {
    this.#beforeCommit.push(listener);
  }

  /** Calls `listener` when storage has failed for good. */
  onFailure(listener: (error: StewardError) => void): void {
    this.#failureListeners.push(listener);
  }

  /** Resolves when the writes so far would survive a power cut. */
  async saved(): Promise<void> {
    if (this.#pendingCommit) await new Promise(setImmediate);
    if (this.#failure) throw this.#failure;
    if (this.#unsynced && this.path !== ":memory:") {
      this.#unsynced = false;
      this.#syncing = this.#syncLog();
    }
    await this.#syncing;
  }

  /** Whether no write is waiting for its commit. */
  get idle(): boolean {
    return this.#pendingCommit === undefined;
  }

  /** Commits, then rewrites the files so that nothing overwritten or deleted is left in them. */
  scrub(): void {
    this.#commit();
    this.#guard(() => this.#sqlite.exec("VACUUM; PRAGMA wal_checkpoint(TRUNCATE)"));
  }

  /** Commits and closes. With `discard` it drops this turn's writes instead, as a crash would. */
  close({ discard = false } = {}): void {
    if (!this.#sqlite.open) return;
    this.#afterCommit = [];
    if (!discard) this.#commit();
    // libsql keeps the connection until its statements are collected, so the log is folded in here.
    if (!discard && !this.#failure) this.#guard(() => this.#sqlite.exec("PRAGMA wal_checkpoint(TRUNCATE)"));
    this.#abandon(new StewardError("NOT_RUNNING", "The database is closed: the client has stopped."));
    this.#statements.clear();
    this.#sqlite.close();
  }

  #migrate(migrations: readonly Migration[]): void {
    const { user_version: current } = this.#sqlite.prepare("PRAGMA user_version").get([]) as {
      user_version: number;
    };
    const known = migrations.at(-1)?.version ?? 0;
    if (current > known) {
      throw new StewardError(
        "DATA_TOO_NEW",
        `${this.path} has data format ${current}, and this version of Steward reads up to ${known}. Upgrade Steward; the data was not touched.`,
      );
    }
    // NORMAL survives a killed process. `saved` adds the sync that a power cut needs, once per batch.
    this.#sqlite.exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA secure_delete = FAST");
    this.#sqlite.exec(`PRAGMA cache_size = -${CACHE_KIB}`);
    for (const { version, sql } of migrations) {
      if (version > current) this.#sqlite.exec(`BEGIN; ${sql}; PRAGMA user_version = ${version}; COMMIT`);
    }
  }

  #prepare(sql: string): Statement {
    // libsql aborts the process when a closed connection is used.
    if (!this.#sqlite.open) throw this.#failure;
    let statement = this.#statements.get(sql);
    if (!statement) {
      statement = this.#sqlite.prepare(sql);
      this.#statements.set(sql, statement);
    }
    return statement;
  }

  #write(sql: string, values: SqlValue[]): Sqlite.RunResult {
    this.#begin();
    if (this.#frames.at(-1)?.savepoint === "none") this.#makeSavepoint();
    return this.#guard(() => this.#prepare(sql).run(bindable(values)));
  }

  #makeSavepoint(): void {
    this.#guard(() => this.#sqlite.exec("SAVEPOINT work"));
    const bare = this.#frames.filter(({ savepoint }) => savepoint === "none");
    for (const frame of bare) frame.savepoint = frame === bare[0] ? "own" : "shared";
  }

  #begin(): void {
    if (this.#failure) throw this.#failure;
    if (this.#pendingCommit) return;
    this.#guard(() => this.#sqlite.exec("BEGIN IMMEDIATE"));
    this.#pendingCommit = setImmediate(() => this.#commit());
  }

  #commit(): void {
    if (!this.#pendingCommit) return;
    try {
      for (const listener of this.#beforeCommit) listener();
      this.#sqlite.exec("COMMIT");
    } catch (cause) {
      const unexplained = new StewardError("DATA_UNWRITABLE", `Could not save to ${this.path}.`, { cause });
      this.#fail(explainStorageFault(cause, this.path) ?? unexplained);
      return;
    }
    clearImmediate(this.#pendingCommit);
    this.#pendingCommit = undefined;
    this.#unsynced = true;
    const callbacks = this.#afterCommit;
    this.#afterCommit = [];
    for (const callback of callbacks) callback();
  }

  async #syncLog(): Promise<void> {
    try {
      // The log file carries no lock, so closing a second descriptor of it is safe.
      const log = openSync(`${this.path}-wal`, "r+");
      await syncFile(log).finally(() => closeSync(log));
    } catch (cause) {
      const unexplained = new StewardError("DATA_UNWRITABLE", `Could not sync ${this.path}.`, { cause });
      throw this.#fail(explainStorageFault(cause, this.path) ?? unexplained);
    }
  }

  #guard<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      const fault = explainStorageFault(error, this.path);
      throw fault ? this.#fail(fault) : error;
    }
  }

  #fail(error: StewardError): StewardError {
    if (this.#failure) return this.#failure;
    this.#abandon(error);
    for (const listener of this.#failureListeners) queueMicrotask(() => listener(error));
    return error;
  }

  #abandon(reason: StewardError): void {
    this.#failure ??= reason;
    this.#afterCommit = [];
    clearImmediate(this.#pendingCommit);
    this.#pendingCommit = undefined;
    if (this.#sqlite.inTransaction) this.#sqlite.exec("ROLLBACK");
  }
}

/** libsql aborts the process on a boolean or a lone Buffer, so values always go as a converted array. */
function bindable(values: SqlValue[]): unknown[] {
  return values.map((value) => {
    if (value === undefined || value === null) return null;
    if (typeof value === "boolean") return value ? 1 : 0;
    if (value instanceof Uint8Array) return asBuffer(value);
    if (typeof value === "object" || typeof value === "function" || typeof value === "symbol") {
      throw new TypeError(`SQLite cannot store a value of type ${typeof value}.`);
    }
    return value;
  });
}
