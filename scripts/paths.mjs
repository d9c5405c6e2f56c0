import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("..", import.meta.url));

/** Written last by a build that succeeded. */
export const stamp = join("dist", ".built");

/** The latest modification time under these paths of the project, or 0 when none exists. */
function newestChange(...paths) {
  let newest = 0;
  for (const path of paths) {
    const stats = statSync(join(root, path), { throwIfNoEntry: false });
    if (!stats) continue;
    const children = stats.isDirectory() ? readdirSync(join(root, path)).map((name) => join(path, name)) : [];
    newest = Math.max(newest, stats.mtimeMs, newestChange(...children));
  }
  return newest;
}

/** Whether dist is missing, or older than something that it is built from. */
export function isStale() {
  const inputs = ["src", "plugins", "proto", "contracts", "scripts", "package.json", "tsconfig.json"];
  return newestChange(...inputs) > newestChange(stamp);
}
