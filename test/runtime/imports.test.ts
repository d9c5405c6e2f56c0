import { expect, test } from "vitest";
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

test("loading every bundled plugin does not load the client either", async () => {
  const loaded =
    await loadedBy(`const { bundledPlugins, importPlugin } = await import(${built("runtime/plugins/import.js")});
    for (const name of bundledPlugins()) await importPlugin(name, ".", new Set());`);
  expect(loaded.some((url) => url.endsWith("/plugins/echo/index.js"))).toBe(true);
  expect(
    loaded.filter((url) => /node_modules\/(@?libp2p|@waku|viem|libsql)|\/client\/client\.js/.test(url)),
  ).toEqual([]);
});
