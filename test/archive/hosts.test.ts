import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, test, vi } from "vitest";
import { FolderHost } from "../../src/archive/folder-host.js";
import { FETCH_TIMEOUT_MS, HttpHost, parseWebAddress } from "../../src/archive/http-host.js";
import { utf8 } from "../../src/base/bytes.js";
import { ManualClock } from "../../src/base/manual-clock.js";
import { generateKeyPair } from "../../src/crypto/keys.js";
import { readRemoteLog } from "../../src/sync/remote-log-reader.js";
import { RemoteLogWriter } from "../../src/sync/remote-log-writer.js";
import { scratchFolder } from "../support/folders.js";
import { staticHost, webServer } from "../support/static-host.js";

const key = generateKeyPair();
const limit = { maxBytes: 100_000 };

test("a log in a folder is read over HTTP, and a sweep takes only the log's own leftovers", async () => {
  const path = scratchFolder();
  const folder = new FolderHost(path);
  const orphan = await folder.add(utf8("left by a crash"));
  mkdirSync(join(path, "ab"), { recursive: true });
  writeFileSync(join(path, "ab", "notes.txt"), "mine");
  const writer = new RemoteLogWriter({
    name: "log",
    key,
    content: folder,
    names: folder,
    layout: "pointers",
  });
  for (const timestamp of [1, 2, 3]) writer.append({ groupId: "0x", timestamp, body: utf8("hello") });
  await writer.publish();

  const web = new HttpHost((await staticHost(path)).url);
  const read = [];
  const onMessage = ({ timestamp }) => read.push(timestamp);
  await readRemoteLog({ name: "log", writer: key.id, content: web, names: web, onMessage });
  expect(read).toEqual([1, 2, 3]);
  expect(await web.get(orphan, limit)).toBeUndefined();
  expect(readdirSync(join(path, "ab"))).toContain("notes.txt");
});

test("a folder that cannot be written, and a name that is a path, are refused", async () => {
  const file = join(scratchFolder(), "file");
  writeFileSync(file, "");
  await expect(new FolderHost(file).add(utf8("x"))).rejects.toThrow(/Cannot write to .*a file is in the way/);
  await expect(new FolderHost(scratchFolder()).update("../log", utf8("x"))).rejects.toThrow(/A log's name/);
});

test("an address is a plain http or https URL", () => {
  expect(parseWebAddress(" https://Example.org/logs ")).toBe("https://example.org/logs/");
  for (const text of ["example.org", "file:///srv", "https://a:b@example.org/", "https://example.org/?a"]) {
    expect(() => parseWebAddress(text)).toThrow(/An archive's address/);
  }
});

test("a redirect is reported, and not followed", async () => {
  const elsewhere = await webServer((_, response) => response.end("head"));
  const { url } = await webServer((_, response) =>
    response.writeHead(302, { location: elsewhere.url }).end(),
  );
  await expect(new HttpHost(url).fetch("log", limit)).rejects.toMatchObject({
    code: "NEEDS_CONFIRMATION",
    message: expect.stringContaining(elsewhere.url),
  });
  expect(elsewhere.requests).toEqual([]);
});

test("an endless body is cut off and its connection closed; so is one that only unpacks large", async () => {
  let closed = false;
  const endless = await webServer((_, response) => {
    const pour = () => {
      while (response.write(Buffer.alloc(65_536)));
    };
    response.on("drain", pour).on("close", () => {
      closed = true;
    });
    pour();
  });
  const packed = await webServer((_, response) =>
    response.writeHead(200, { "content-encoding": "gzip" }).end(gzipSync(Buffer.alloc(10_000_000))),
  );
  for (const { url } of [endless, packed]) {
    await expect(new HttpHost(url).fetch("log", limit)).rejects.toMatchObject({ code: "TOO_LARGE" });
  }
  await vi.waitUntil(() => closed, { timeout: 30_000 });
});

test("a body that never ends times out, and a caller can give up sooner", async () => {
  const clock = new ManualClock();
  const { url, requests } = await webServer((_, response) => response.write("a"));
  const host = new HttpHost(url, { clock });
  const patience = new AbortController();
  const outcomes = [limit, { ...limit, signal: patience.signal }].map((options) =>
    host.fetch("log", options).catch((error) => error),
  );
  await vi.waitUntil(() => requests.length === 2, { timeout: 30_000 });
  patience.abort("enough");
  expect(await outcomes[1]).toBe("enough");
  await clock.advance(FETCH_TIMEOUT_MS);
  expect(await outcomes[0]).toMatchObject({ code: "TIMEOUT" });
});

test("a failing server and a dropped connection are named", async () => {
  const failing = await webServer((_, response) => response.writeHead(503).end());
  await expect(new HttpHost(failing.url).fetch("log", limit)).rejects.toThrow(/HTTP status 503/);
  const dropping = await webServer((request) => request.socket.destroy());
  await expect(new HttpHost(dropping.url).fetch("log", limit)).rejects.toMatchObject({
    code: "NETWORK_UNAVAILABLE",
  });
});
