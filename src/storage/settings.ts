import { pack, unpack } from "../base/json.js";
import type { Database } from "./database.js";

/** Single named values, for what does not deserve a table. */
export class Settings {
  readonly #db: Database;

  constructor(db: Database) {
    this.#db = db;
  }

  get<T>(name: string): T | undefined {
    const row = this.#db.get<{ value: string }>("SELECT value FROM settings WHERE name = ?", name);
    return row && unpack<T>(row.value);
  }

  set(name: string, value: unknown): void {
    this.#db.run("INSERT OR REPLACE INTO settings (name, value) VALUES (?, ?)", name, pack(value));
  }

  delete(name: string): void {
    this.#db.run("DELETE FROM settings WHERE name = ?", name);
  }

  /** The stored value, which `create` supplies the first time. */
  ensure<T>(name: string, create: () => T): T {
    const stored = this.get<T>(name);
    if (stored !== undefined) return stored;
    const created = create();
    this.set(name, created);
    return created;
  }
}
