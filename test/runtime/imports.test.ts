import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { bundledPlugins } from "../../src/runtime/plugins/import.js";
import { startNode } from "../support/cli.js";

const built = (path) => JSON.stringify(new URL(`../../dist/src/${path}`, import.meta.url).href);
const HOOK = `import { writeSync } from "node:fs";
  export function load(url, context, next) { writeSync(1, url + "\\n"); return next(url, context); }`;

/** The address of every module that some code loads. */
async function loadedBy(code) {
  const hook = JSON.stringify(`data:text/javascript,${encodeURIComponent(HOOK)}`);
  const program = `(await import("node:module")).register(${hook}); ${code}`;
  const { stdout, stderr, code: status } = await startNode(["--input-type=module", "-e", program]).exited;
  expect(status, stderr).toBe(0);
  return stdout.split("\n");
}

test("importing the package loads neither the network's libraries nor a chain's", async () => {
  const loaded = await loadedBy(`await import(${built("index.js")})`);
  expect(loaded.some((url) => url.endsWith("/client/client.js"))).toBe(true);
  expect(loaded.filter((url) => /node_modules\/(@?libp2p|@waku|viem|jiti)/.test(url))).toEqual([]);
});

test("`steward check` loads only its bundle, and so does every bundled plugin", async () => {
  const config = JSON.stringify(fileURLToPath(new URL("../../bots/admin/steward.yaml", import.meta.url)));
  const plugins = bundledPlugins().map((name) => `await import(${built(`cli/bundle-${name}.js`)});`);
  const lines = await loadedBy(
    `process.argv = ["node", "steward", "check", "--config", ${config}]; await import(${built("cli/main.js")});
    ${plugins.join("")}`,
  );
  expect(lines.join("\n")).toContain("is valid");
  const files = lines.filter((line) => line.startsWith("file:")).map((url) => url.split("/dist/src/").at(-1));
  expect(files).toContain("cli/bundle-polls.js");
  expect(files.filter((file) => !file.startsWith("cli/bundle-"))).toEqual(["cli/main.js", "base/errors.js"]);
});
