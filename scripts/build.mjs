// Runs the generators in scripts/generate, compiles the source, and copies the other files beside it.
import { cpSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { compile } from "./compile.mjs";
import { directImports } from "./direct-imports.mjs";
import { root, stamp } from "./paths.mjs";

for (const generator of readdirSync(join(root, "scripts", "generate")).sort()) {
  await import(`./generate/${generator}`);
}

rmSync(join(root, "dist"), { recursive: true, force: true });
compile();
directImports();

cpSync(join(root, "src"), join(root, "dist", "src"), {
  recursive: true,
  filter: (path) => !path.endsWith(".ts") || path.endsWith(".d.ts"),
});
writeFileSync(join(root, stamp), "");
