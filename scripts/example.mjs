// Runs examples/NAME.ts against the built package, as a user's program would run.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { createJiti } from "jiti";
import { root } from "./paths.mjs";

const folder = join(root, "examples");
const names = readdirSync(folder).flatMap((file) => (file.endsWith(".ts") ? [file.slice(0, -3)] : []));
const [given, ...rest] = process.argv.slice(2);
const name = given?.replace(/^(\.\/)?examples[/\\]|\.ts$/g, "");

if (!names.includes(name)) {
  const width = Math.max(...names.map(({ length }) => length));
  const about = (known) => /^\/\/ (.*)/.exec(readFileSync(join(folder, `${known}.ts`), "utf8"))?.[1] ?? "";
  console.error(given ? `There is no example "${given}". There are:` : "Usage: npm run example -- NAME");
  for (const known of names) console.error(`  ${known.padEnd(width)}  ${about(known)}`);
  process.exit(given ? 1 : 0);
}

const file = join(folder, `${name}.ts`);
process.argv = [process.argv[0], file, ...rest];
await createJiti(import.meta.url, { fsCache: false }).import(file);
