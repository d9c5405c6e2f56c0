import { DataFolder } from "../../storage/data-folder.js";
import { Database } from "../../storage/database.js";
import { MIGRATIONS } from "../../storage/migrations/index.js";
import { Vault } from "../../storage/vault.js";
import { isWrapped } from "./backup.js";
import { requireDatabase } from "./snapshot.js";

export interface PassphraseSources {
  /** Asked only when the keys are encrypted. */
  current(): Promise<string>;
  /** Asked once the keys are open. Undefined removes the passphrase. */
  next(wasEncrypted: boolean): Promise<string | undefined>;
}

export type PassphraseChange = "set" | "changed" | "removed" | "none";

/** Sets, changes or removes the passphrase of a stopped bot. Throws `DATA_LOCKED` or `BAD_PASSPHRASE`. */
export async function changePassphrase(
  dataFolder: string,
  ask: PassphraseSources,
): Promise<PassphraseChange> {
  const path = requireDatabase(dataFolder);
  const folder = new DataFolder(dataFolder);
  let db: Database | undefined;
  try {
    db = new Database(path, MIGRATIONS);
    const stored = db.get<{ value: string }>("SELECT value FROM settings WHERE name = 'vault.key'");
    const wasEncrypted = isWrapped(stored?.value);
    const vault = new Vault(db, wasEncrypted ? await ask.current() : undefined);
    const next = await ask.next(wasEncrypted);
    vault.setPassphrase(next);
    await db.saved();
    if (next === undefined) return wasEncrypted ? "removed" : "none";
    return wasEncrypted ? "changed" : "set";
  } finally {
    db?.close();
    folder.release();
  }
}
