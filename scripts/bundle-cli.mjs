// Node spends about 2 ms on each module that it loads, and `steward check` needs 200. So the command line's entry
// is replaced by a bundle of the commands' options and of all that `check` runs. What any other command imports
// when it runs stays outside, and is the same code that the package exports.
import assert from "node:assert/strict";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { build } from "rolldown";
import { root } from "./paths.mjs";

const built = (path) => join(root, "dist", path);
const CLI = built("src/cli");
/** One copy, so that `instanceof` knows an error from either side. */
const SHARED = built("src/base/errors.js");
const PLUGIN_LOADER = built("src/runtime/plugins/import.js");
const PLUGIN_IMPORT = "import(bundledFile(name).href)";
const ASCII_WIDTH = "\0ascii-width";

const isOurs = (file) => file.startsWith(built(""));
/** A built file as the bundle's files name it. */
const addressOf = (file) => `./${relative(CLI, file).replaceAll("\\", "/")}`;
const outside = (file) => ({ id: addressOf(file), external: true });

const boundaries = {
  name: "boundaries",
  resolveDynamicImport(name, importer) {
    if (importer === join(CLI, "check.js") || name.startsWith?.(built("plugins"))) return null;
    if (typeof name !== "string") return false;
    return name.startsWith(".") ? outside(resolve(dirname(importer), name)) : false;
  },
  resolveId(name, importer) {
    if (name === "waku-steward") return { id: built("src/index.js"), moduleSideEffects: false };
    // Help is ASCII, and compiling string-width's patterns for emoji takes 100 ms.
    if (name === "string-width" && !isOurs(importer)) return ASCII_WIDTH;
    if (!name.startsWith(".") || !isOurs(importer)) return null;
    const id = resolve(dirname(importer), name);
    return id === SHARED ? outside(id) : { id, moduleSideEffects: false };
  },
  load: (id) => (id === ASCII_WIDTH ? "export default (text) => text.length;" : null),
  transform(code, id) {
    if (!isOurs(id)) return null;
    const home = JSON.stringify(addressOf(id));
    const moved = code.replaceAll("import.meta.url", `new URL(${home}, import.meta.url).href`);
    if (id !== PLUGIN_LOADER) return moved;
    assert(moved.includes(PLUGIN_IMPORT), `${PLUGIN_LOADER} no longer has ${PLUGIN_IMPORT}.`);
    const imports = readdirSync(built("plugins")).map(
      (name) => `"${name}": () => import(${JSON.stringify(built(`plugins/${name}/index.js`))})`,
    );
    return moved.replace(PLUGIN_IMPORT, () => `({ ${imports} })[name]()`);
  },
};

/** The licence of each package that has code in the bundle. */
function licencesOf(chunks) {
  const files = chunks.flatMap(({ moduleIds = [] }) => moduleIds);
  const packages = files.flatMap((file) => file.match(/^.*node_modules[/\\](?:@[^/\\]+[/\\])?[^/\\]+/) ?? []);
  return [...new Set(packages)].sort().map((folder) => {
    const { name, license } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
    const file = readdirSync(folder).find((entry) => /^licen[cs]e/i.test(entry));
    return `${name}\n\n${file ? readFileSync(join(folder, file), "utf8") : license}`;
  });
}

export async function bundleCli() {
  const { output } = await build({
    input: join(CLI, "main.js"),
    platform: "node",
    plugins: [boundaries],
    makeAbsoluteExternalsRelative: false,
    output: { dir: CLI, chunkFileNames: "bundle-[name].js", sourcemap: false },
  });
  writeFileSync(join(CLI, "bundle-licences.txt"), licencesOf(output).join("\n\n"));
}
