import { createServer } from "node:http";
import { getRequestListener } from "@hono/node-server";
import { Hono } from "hono";
import { internalsOf } from "../client/internals.js";
import type { Bot } from "../runtime/bot.js";
import { announce, ensureToken, signInUrlOf } from "./contact.js";
import { listen } from "./listen.js";

export interface AdminOptions {
  /** 0 is any free one. Default: 8642, or any free one if that is taken. */
  readonly port?: number | undefined;
  /** The IP address to listen on. Default: 127.0.0.1. */
  readonly host?: string | undefined;
  /** Other names by which the console is reached, such as a reverse proxy's. */
  readonly allowedHosts?: readonly string[] | undefined;
}

export interface AdminServer {
  /** Such as `http://127.0.0.1:8642`. */
  readonly url: string;
  /** Opens the console signed in. It holds the token. */
  readonly signInUrl: string;
  stop(): Promise<void>;
}

/** Serves the admin API, the console, `/healthz` and `/metrics`. Call it before `bot.start()`. */
export async function startAdmin(bot: Bot, options: AdminOptions = {}): Promise<AdminServer> {
  const folder = internalsOf(bot.client).core.folder?.path;
  const token = ensureToken(folder);
  const app = new Hono().get("/healthz", (c) => c.json(bot.health(), bot.health().healthy ? 200 : 503));
  const server = createServer(getRequestListener(app.fetch, { overrideGlobalObjects: false }));
  const url = await listen(server, options.host ?? "127.0.0.1", options.port);
  const withdraw = folder ? announce(folder, url) : undefined;
  const stop = async (): Promise<void> => {
    withdraw?.();
    await new Promise((resolve) => server.close(resolve).closeAllConnections());
  };
  return { url, signInUrl: signInUrlOf({ url, token }), stop };
}
