// Points the built plugins' imports of "waku-steward" at the modules behind each name. `steward check` loads
// plugins only for their schemas, and the entry point would bring the whole client with it.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { root } from "./paths.mjs";

const namesIn = (list) => list.split(",").flatMap((name) => name.trim() || []);

export function directImports() {
  const [source, plugins] = ["src", "plugins"].map((folder) => join(root, "dist", folder));
  const exported = readFileSync(join(source, "index.js"), "utf8").matchAll(
    /^export \{([^}]*)\} from "(.+)";/gm,
  );
  const homes = new Map([...exported].flatMap(([, list, home]) => namesIn(list).map((name) => [name, home])));

  for (const name of readdirSync(plugins, { recursive: true }).filter((file) => file.endsWith(".js"))) {
    const file = join(plugins, name);
    const importOf = (binding) => {
      const home = homes.get(binding.split(" ")[0]) ?? "waku-steward";
      const path = home.startsWith(".")
        ? relative(dirname(file), join(source, home)).replaceAll("\\", "/")
        : home;
      return `import { ${binding} } from "${path}";`;
    };
    const code = readFileSync(file, "utf8");
    writeFileSync(
      file,
      code.replace(/^import \{([^}]*)\} from "waku-steward";/gm, (_, list) =>
        namesIn(list).map(importOf).join(" "),
      ),
    );
  }
}
