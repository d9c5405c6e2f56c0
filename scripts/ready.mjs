// Makes a clone runnable: installs what is missing, then builds what is stale.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { isStale, root } from "./paths.mjs";

const readJson = (...path) => JSON.parse(readFileSync(join(root, ...path), "utf8"));

function isInstalled([name, version]) {
  const manifest = ["node_modules", name, "package.json"];
  return existsSync(join(root, ...manifest)) && readJson(...manifest).version === version;
}

// Standard output stays free for `npm start -- --json`.
function run(command, args) {
  const shell = process.platform === "win32" && command === "npm";
  const { status } = spawnSync(command, args, { cwd: root, stdio: ["ignore", 2, 2], shell });
  if (status !== 0) process.exit(status ?? 1);
}

const { dependencies, devDependencies } = readJson("package.json");
if (!Object.entries({ ...dependencies, ...devDependencies }).every(isInstalled)) {
  console.error("Installing dependencies…");
  // js-waku declares Node 22 but runs on 20, so its engine warnings are left out.
  run("npm", ["ci", "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund", "--loglevel=error"]);
}

if (isStale()) {
  console.error("Building…");
  run(process.execPath, [join(root, "scripts", "build.mjs")]);
}
