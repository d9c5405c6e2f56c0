import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** The processes, sockets and folders of one measurement. */
export class Scope {
  readonly #cleanUps: (() => unknown)[] = [];

  /** Runs `work`, then releases all that it took, last first, whether or not it failed. */
  static async run<Result>(work: (scope: Scope) => Promise<Result>): Promise<Result> {
    const scope = new Scope();
    try {
      return await work(scope);
    } finally {
      for (const cleanUp of scope.#cleanUps.reverse()) await cleanUp();
    }
  }

  defer(cleanUp: () => unknown): void {
    this.#cleanUps.push(cleanUp);
  }

  folder(): string {
    const folder = mkdtempSync(join(tmpdir(), "steward-bench-"));
    this.defer(() => rmSync(folder, { recursive: true, force: true }));
    return folder;
  }
}
