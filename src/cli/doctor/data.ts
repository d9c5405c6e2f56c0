import { accessSync, constants, existsSync, statfsSync, statSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { fileProblem } from "../../base/files.js";
import { DATABASE_FILE } from "../../storage/data-folder.js";
import { type Finding, failure, ok, warning } from "./finding.js";

const LOW_SPACE_BYTES = 500e6;

/** Looks at the folder without opening or locking it, since a bot may be using it. */
export function checkDataFolder(folder: string): Finding {
  const path = resolve(folder);
  let nearest = path;
  while (!existsSync(nearest) && nearest !== dirname(nearest)) nearest = dirname(nearest);
  const database = join(path, DATABASE_FILE);
  try {
    const stats = statSync(nearest);
    if (!stats.isDirectory()) return failure("data", `${nearest} is a file.`, "Name a folder with --data.");
    accessSync(nearest, constants.R_OK | constants.W_OK | constants.X_OK);
    const used = existsSync(database);
    if (used) accessSync(database, constants.R_OK | constants.W_OK);
    const { bavail, bsize } = statfsSync(nearest);
    const free = `${((bavail * bsize) / 1e9).toFixed(1)} GB free`;
    if (bavail * bsize < LOW_SPACE_BYTES) {
      const remedy = "Free some space, or lower `retention`. A bot stops when it cannot save.";
      return warning("data", `The disk of ${path} has ${free}.`, remedy);
    }
    if (!used) return ok("data", `${path} holds no bot yet, and can be written; ${free}.`);
    if (process.platform !== "win32" && (stats.mode & 0o077) !== 0) {
      return warning("data", `Other users can open ${path}, which holds the keys.`, `Run: chmod 700 ${path}`);
    }
    return ok("data", `${path} is private and can be written; ${free}.`);
  } catch (error) {
    const remedy = "Run this as the user that runs the bot, or give that user the folder.";
    return failure("data", `Cannot use ${path}: ${fileProblem(error)}.`, remedy);
  }
}
