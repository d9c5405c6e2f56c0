import { readFile } from "node:fs/promises";
import type { Handler } from "hono";

/** The console's scripts are compiled for browsers by a build step of their own. The rest is served as written. */
const KINDS: Record<string, { readonly folder: string; readonly type: string }> = {
  html: { folder: "./console", type: "text/html; charset=utf-8" },
  css: { folder: "./console", type: "text/css; charset=utf-8" },
  svg: { folder: "./console", type: "image/svg+xml" },
  js: { folder: "./generated/console", type: "text/javascript; charset=utf-8" },
};

/** With no dot but the last, a path cannot leave its folder. */
const PATH = /^(?:\/[a-z-]+)+\.(html|css|svg|js)$/;

/** Serves the console's files. They hold no data, so they need no token. */
export const assets: Handler = async (c) => {
  const path = c.req.path === "/" ? "/index.html" : c.req.path;
  const kind = KINDS[PATH.exec(path)?.[1] ?? ""];
  const text =
    kind && (await readFile(new URL(kind.folder + path, import.meta.url), "utf8").catch(() => undefined));
  return kind && text !== undefined ? c.body(text, 200, { "content-type": kind.type }) : c.notFound();
};
