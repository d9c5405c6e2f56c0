import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";

// A data folder notes which file its bot last ran, so that `steward doctor` needs only the folder.
// The note is a convenience: without it, the user names the file.

const MEMO_FILE = "config-path";

export function rememberConfig(dataFolder: string, path: string): void {
  try {
    writeFileSync(join(dataFolder, MEMO_FILE), resolve(path), { mode: 0o600 });
  } catch {}
}

export function rememberedConfig(dataFolder: string): string | undefined {
  try {
    const path = readFileSync(join(dataFolder, MEMO_FILE), "utf8");
    return existsSync(path) ? path : undefined;
  } catch {
    return undefined;
  }
}
