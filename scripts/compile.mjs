import { spawnSync } from "node:child_process";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { root } from "./paths.mjs";

const typescript = dirname(createRequire(import.meta.url).resolve("typescript/package.json"));

/** Runs the TypeScript compiler, and ends the process if it fails. */
export function compile(...options) {
  // Types are checked by `npm run typecheck`; skipping that here keeps the first start quick.
  const { status } = spawnSync(process.execPath, [join(typescript, "bin", "tsc"), "--noCheck", ...options], {
    cwd: root,
    stdio: ["ignore", 2, 2],
  });
  if (status !== 0) process.exit(status ?? 1);
}
