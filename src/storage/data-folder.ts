import {
  accessSync,
  chmodSync,
  closeSync,
  constants,
  existsSync,
  mkdirSync,
  openSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { join, resolve } from "node:path";
import Sqlite from "libsql";
import { StewardError } from "../base/errors.js";
import { explainStorageFault } from "./faults.js";

/** Holds the embedded node's key, which is part of the address that its peers were given. */
export const NODE_FILE = "waku-node.json";
/** The name of a bot's database in its data folder. */
export const DATABASE_FILE = "steward.db";

/** A folder that only this user can read, and that only this process is using. */
export class DataFolder {
  readonly path: string;
  readonly #lock: Sqlite.Database;

  /** Creates the folder if need be and locks it. Throws `DATA_LOCKED` or `DATA_UNWRITABLE`. */
  constructor(path: string) {
    this.path = resolve(path);
    try {
      mkdirSync(this.path, { recursive: true, mode: 0o700 });
      // The operating system frees SQLite's lock however the process ends, which a PID file cannot promise.
      this.#lock = new Sqlite(this.privateFile("lock"));
      this.#acquire();
      chmodSync(this.path, 0o700);
    } catch (error) {
      throw explainStorageFault(error, this.path) ?? error;
    }
  }

  /** The path of a file in the folder, which is first created readable by this user alone. */
  privateFile(name: string): string {
    const path = join(this.path, name);
    // Closing any descriptor of a file drops this process's locks on it, so an existing one is left alone.
    if (!existsSync(path)) closeSync(openSync(path, "a", 0o600));
    return path;
  }

  /** The path of the database, which is made if there is none. Throws `DATA_UNWRITABLE` or `DATA_DAMAGED`. */
  databaseFile(): string {
    const path = join(this.path, DATABASE_FILE);
    // SQLite would open a read-only file, and leave its log behind with the same mode.
    for (const file of [path, `${path}-wal`, `${path}-shm`]) {
      try {
        if (!existsSync(path)) this.#createDatabase(path);
        if (existsSync(file)) accessSync(file, constants.R_OK | constants.W_OK);
      } catch (error) {
        throw explainStorageFault(error, file) ?? error;
      }
    }
    if (statSync(path).size > 0) return path;
    // SQLite takes an empty file for a new database, and the bot would start as a stranger to its members.
    throw new StewardError(
      "DATA_DAMAGED",
      `Cannot use ${path}: it is empty. Bring back a backup with \`steward restore\`, or delete the file to start with a new identity.`,
    );
  }

  release(): void {
    if (!this.#lock.open) return;
    rmSync(join(this.path, "pid"), { force: true });
    this.#lock.exec("ROLLBACK");
    this.#lock.close();
  }

  /** Under another name until it has its header, so that a crash leaves no empty database. */
  #createDatabase(path: string): void {
    const name = `${DATABASE_FILE}.new`;
    rmSync(join(this.path, name), { force: true });
    const draft = new Sqlite(this.privateFile(name));
    try {
      draft.exec("PRAGMA journal_mode = MEMORY; PRAGMA user_version = 0");
    } finally {
      draft.close();
    }
    for (const ending of ["-wal", "-shm"]) rmSync(path + ending, { force: true });
    renameSync(join(this.path, name), path);
  }

  #acquire(): void {
    const pidFile = join(this.path, "pid");
    try {
      this.#lock.exec("PRAGMA busy_timeout = 0; PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE");
    } catch (error) {
      this.#lock.close();
      if ((error as { code?: unknown }).code !== "SQLITE_BUSY") throw error;
      const pid = existsSync(pidFile) ? ` (pid ${readFileSync(pidFile, "utf8")})` : "";
      throw new StewardError(
        "DATA_LOCKED",
        `${this.path} is locked: it is already in use by another Steward process${pid}. Stop that one, or choose another data folder.`,
      );
    }
    writeFileSync(pidFile, String(process.pid), { mode: 0o600 });
  }
}
