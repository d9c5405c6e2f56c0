import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { onTestFinished } from "vitest";

/** A web server on loopback for the current test, which lists the paths asked of it. */
export async function webServer(answer) {
  const requests = [];
  const server = createServer((request, response) => {
    requests.push(request.url);
    answer(request, response);
  });
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  const close = () => {
    server.closeAllConnections();
    return new Promise<void>((resolve) => server.close(() => resolve()));
  };
  onTestFinished(close);
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/`, requests, close };
}

/** Serves a folder's files. */
export const staticHost = (folder) =>
  webServer((request, response) =>
    readFile(join(folder, request.url)).then(
      (bytes) => response.end(bytes),
      () => response.writeHead(404).end(),
    ),
  );
