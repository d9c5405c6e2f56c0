// An owner archives a channel and goes offline. A newcomer then reads the history from a static web server.
import { once } from "node:events";
import { mkdtemp, readFile, rm } from "node:fs/promises";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Client } from "waku-steward";

// Any static web host will do.
const folder = await mkdtemp(join(tmpdir(), "steward-archive-"));
const web = createServer(({ url = "" }, response) =>
  readFile(join(folder, new URL(url, "http://localhost").pathname)).then(
    (bytes) => response.end(bytes),
    () => response.writeHead(404).end(),
  ),
);
await once(web.listen(0, "127.0.0.1"), "listening");
const url = `http://127.0.0.1:${(web.address() as AddressInfo).port}/`;

// The owner's first network ends with this client, and its Store with it.
const dataFolder = await mkdtemp(join(tmpdir(), "steward-owner-"));
const settings = {
  name: "The Guild",
  access: "open",
  channels: { general: {}, staff: { private: true } },
} as const;
let owner = new Client({ name: "The Owner", dataFolder });
await owner.start();
let guild = await owner.organisations.host("guild", settings);
for (const text of ["We founded the guild", "We wrote its rules", "We met in spring"])
  await guild.send("general", text);
await guild.send("staff", "The key is under the mat");
const mistake = await guild.send("general", "This was meant for another chat");
await owner.archive.write(guild, { folder, url, pageSize: 2 });
await owner.chats.delete(mistake.id);
await owner.flushed();
await owner.stop();

// The newcomer's node has never seen those messages.
const newcomer = new Client({ name: "Newcomer" });
await newcomer.start();
const peers = newcomer.status().transport?.peers.slice(0, 1) ?? [];
owner = new Client({ name: "The Owner", dataFolder, network: { peers } });
await owner.start();
guild = await owner.organisations.host("guild", settings);
await guild.published();
const { pages, removed } = await owner.archive.write(guild, { folder, url, pageSize: 2 });
console.log(`The archive has ${pages} pages, and ${removed} deleted message was taken out.`);
await owner.flushed();
await owner.stop();
console.log("The owner is offline.");

const found = await newcomer.organisations.fetch(guild.link);
await newcomer.refresh();
const history = () => newcomer.chats.history(found.channel("general").chatId);
console.log(`Store has ${history().length} messages.`);

// An app would ask its user here: the web host sees the reader's IP address.
const from = await newcomer.archive.offered(found);
const { added, locked } = await newcomer.archive.read(found, { from });
console.log(`Read ${added} messages from ${from}, and ${locked} stays sealed:`);
for (const { authorName, text } of history()) console.log(`  ${authorName}: ${text}`);
console.log(`A second read fetches ${(await newcomer.archive.read(found)).pagesFetched} pages.`);

await newcomer.stop();
web.close();
for (const path of [folder, dataFolder]) await rm(path, { recursive: true });
