import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";

const START = /^(?:export )?(?:declare )?(?:abstract )?(?:class|interface|type|function|const) (\w+)/;

/** A built `.d.ts` file's declarations by name, and where each name that it imports or passes on comes from. */
function parse(path) {
  const text = readFileSync(path, "utf8").replace(/\/\*\*[\s\S]*?\*\/\s*/g, "");
  const declared = new Map();
  const foreign = new Map();
  const exported = [];
  for (const statement of text.split(/^(?=export |import |declare |interface |type )/m)) {
    const [, kind, list, from] = /^(import|export) (?:type )?\{([^}]*)\} from "(.+)"/.exec(statement) ?? [];
    for (const item of list?.split(",").filter((part) => part.trim()) ?? []) {
      const [name, alias = name] = item
        .trim()
        .replace(/^type /, "")
        .split(" as ");
      if (from.startsWith("."))
        foreign.set(alias, [join(dirname(path), from.replace(/\.js$/, ".d.ts")), name]);
      if (kind === "export") exported.push(alias);
    }
    const name = START.exec(statement)?.[1];
    if (name)
      declared.set(name, (declared.get(name) ?? "") + statement.replace(/^(export )?(declare )?/, ""));
    if (name && statement.startsWith("export")) exported.push(name);
  }
  return { declared, foreign, exported };
}

/**
 * The names that these entry points export, and the declaration of everything that a user can reach from them.
 * A class that is not in `constructible` is only ever handed out, so its constructor is left out.
 */
export function surfaceOf(entries, constructible) {
  const files = new Map();
  const fileAt = (path) => files.get(path) ?? files.set(path, parse(path)).get(path);
  const found = new Map();
  function visit(path, name) {
    const { declared, foreign } = fileAt(path);
    if (foreign.has(name)) return visit(...foreign.get(name));
    if (!declared.has(name) || found.has(`${name} ${path}`)) return;
    const hidden = constructible.has(name)
      ? /^\s*(#private|protected .*);\n/gm
      : /^\s*(#private|protected .*|constructor\([\s\S]*?\));\n/gm;
    const text = declared.get(name).replace(hidden, "").trim();
    found.set(`${name} ${path}`, text);
    for (const [word] of text.replace(/"[^"]*"|\w+\??(?=[:(])/g, "").matchAll(/\w+/g)) visit(path, word);
  }
  const lists = Object.entries(entries).map(([title, path]) => {
    const names = [...new Set(fileAt(path).exported)].sort();
    for (const name of names) visit(path, name);
    return `// ${title}\n${names.join("\n")}`;
  });
  const declarations = [...found].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, text]) => text);
  return `${[...lists, "// Declarations", ...declarations].join("\n\n")}\n`;
}
