// `npm start -- ARGS` is `steward run ARGS`, with the admin bot unless another file is named.
// It is all one process, so that the signals which npm passes on reach the bot. For the same reason
// package.json starts it with exec: dash would stay in between, and pass none on.
import { join, relative } from "node:path";
import { root } from "./paths.mjs";
import "./ready.mjs";

const config = relative(process.cwd(), join(root, "bots", "admin", "steward.yaml"));
// Of two --config options the last one counts.
process.argv.splice(2, 0, "run", "--config", config);
await import("../dist/src/cli/main.js");
