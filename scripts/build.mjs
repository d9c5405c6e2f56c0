// Runs the generators in scripts/generate, compiles the source, and copies the other files beside it.
import { spawnSync } from "node:child_process";
import { cpSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { root, stamp } from "./paths.mjs";

for (const generator of readdirSync(join(root, "scripts", "generate")).sort()) {
  await import(`./generate/${generator}`);
}

rmSync(join(root, "dist"), { recursive: true, force: true });
const typescript = dirname(createRequire(import.meta.url).resolve("typescript/package.json"));
// Types are checked by `npm run typecheck`; skipping that here keeps the first start quick.
const { status } = spawnSync(process.execPath, [join(typescript, "bin", "tsc"), "--noCheck"], {
  cwd: root,
  stdio: ["ignore", 2, 2],
});
if (status !== 0) process.exit(status ?? 1);

cpSync(join(root, "src"), join(root, "dist", "src"), {
  recursive: true,
  filter: (path) => !path.endsWith(".ts") || path.endsWith(".d.ts"),
});
writeFileSync(join(root, stamp), "");
