import { AsyncLocalStorage } from "node:async_hooks";
import { pack, unpack } from "../base/json.js";
import type { Database } from "./database.js";

interface Scope {
  readonly event: number;
  readonly plugin: string;
  readonly ordinals: Map<string, number>;
  open: boolean;
}

/**
 * Makes replays harmless. Each effect of a handler is recorded under (event, plugin, kind, ordinal) in the
 * transaction that makes it, and a replay after a crash gets the recorded result instead of a second effect.
 */
export class Effects {
  readonly #db: Database;
  readonly #scopes = new AsyncLocalStorage<Scope>();
  #inEffect = false;

  constructor(db: Database) {
    this.#db = db;
  }

  /** Runs a plugin's handling of the journal entry `event`, recording the effects that it makes meanwhile. */
  async within<T>(event: number, plugin: string, work: () => T | Promise<T>): Promise<T> {
    const scope: Scope = { event, plugin, ordinals: new Map(), open: true };
    try {
      return await this.#scopes.run(scope, work);
    } finally {
      scope.open = false;
    }
  }

  /**
   * Runs synchronous `work` in a transaction, at most once per handled event. Its result must be plain data.
   * Every public method that changes anything goes through here.
   */
  once<T>(kind: string, work: () => T): T {
    const scope = this.#scopes.getStore();
    if (!scope?.open || this.#inEffect) return this.#db.transaction(work);
    const ordinal = scope.ordinals.get(kind) ?? 0;
    scope.ordinals.set(kind, ordinal + 1);
    const key = [scope.event, scope.plugin, kind, ordinal];
    const recorded = this.#db.get<{ result: string }>(
      "SELECT result FROM effects WHERE event = ? AND plugin = ? AND kind = ? AND ordinal = ?",
      ...key,
    );
    if (recorded) return unpack<T>(recorded.result);
    this.#inEffect = true;
    try {
      return this.#db.transaction(() => {
        // Timers and callbacks that the effect sets off are the framework's, not the handler's.
        const result = this.#scopes.run({ ...scope, open: false }, work);
        this.#db.run("INSERT INTO effects VALUES (?, ?, ?, ?, ?)", ...key, pack(result));
        return result;
      });
    } finally {
      this.#inEffect = false;
    }
  }

  /** Drops the records of an event that will not be replayed. */
  forget(event: number): void {
    this.#db.run("DELETE FROM effects WHERE event = ?", event);
  }
}
