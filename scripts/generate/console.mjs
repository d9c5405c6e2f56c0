// Compiles the web console for browsers. It shares only types with the rest, so no other file is read.
import { rmSync } from "node:fs";
import { join } from "node:path";
import { compile } from "../compile.mjs";
import { root } from "../paths.mjs";

const source = join(root, "src", "admin", "console");
const target = join(root, "src", "admin", "generated", "console");

rmSync(target, { recursive: true, force: true });
compile("--project", source, "--noResolve", "--rootDir", source, "--outDir", target);
