import { cpSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { FolderHost } from "../../src/archive/folder-host.js";
import { logNameOf, recordOf, vouchFor } from "../../src/archive/records.js";
import { fromHex } from "../../src/base/bytes.js";
import { DAY_MS, MINUTE_MS } from "../../src/base/clock.js";
import { internalsOf } from "../../src/client/internals.js";
import { generateKeyPair } from "../../src/crypto/keys.js";
import {
  decodeLogPage,
  encodeLogPage,
  MAX_PAGE_BYTES,
  openLogHead,
  signLogHead,
} from "../../src/sync/remote-log-format.js";
import { RemoteLogWriter } from "../../src/sync/remote-log-writer.js";
import { MessageType, signApplication } from "../../src/wire/application.js";
import { ChatMessage, ChatType, ContentType } from "../../src/wire/generated/chat.js";
import { universalTopic } from "../../src/wire/topics.js";
import { scratchFolder } from "../support/folders.js";
import { staticHost, webServer } from "../support/static-host.js";
import { archiveWorld, exposes, filesIn, historyOf } from "./world.js";

const ONE_PIXEL = Buffer.from("R0lGODlhAQABAIAAAP///wAAACH5BAEAAAAALAAAAAABAAEAAAICRAEAOw==", "base64");
const WITH_STAFF = { channels: { general: {}, staff: { private: true } } };

const keyPairOf = (world) => internalsOf(world.owner).registry.byKey("guild").state.keyPair;
const numbered = (count, from = 0) => Array.from({ length: count }, (_, index) => `message ${from + index}`);

describe("a newcomer", () => {
  test.each(["replicated", "pointers", "linked"])(
    "reads what Store has lost from a %s archive, with the owner offline",
    async (layout) => {
      const world = await archiveWorld();
      const alice = await world.member("Alice");
      const first = await world.say(alice, "the first word");
      await world.say(world.owner, { text: "an answer", replyTo: first.id });
      const image = await world.say(alice, { text: "a picture", image: ONE_PIXEL });
      expect(await world.write({ layout, pageSize: 2 })).toMatchObject({ added: 3 });
      await world.storeForgets();
      const bobby = await world.member("Bobby");
      await world.owner.stop();
      expect(historyOf(bobby)).toEqual([]);

      expect(await world.read(bobby)).toMatchObject({ added: 3, refused: 0, locked: 0, behind: false });
      expect(historyOf(bobby)).toEqual(["the first word", "an answer", "a picture"]);
      expect(bobby.chats.message(first.id)).toMatchObject({
        author: alice.id,
        authorName: "Alice",
        clock: first.clock,
        source: "archive",
      });
      expect(ONE_PIXEL.equals(bobby.chats.attachment(image.id))).toBe(true);
      await world.settle();
      expect(bobby.events("message")).toEqual([]);
    },
  );

  test("stops at the first page that it knows, even after a restart", async () => {
    const world = await archiveWorld();
    const post = async (texts) => {
      for (const text of texts) await world.say(world.owner, text);
      await world.write({ pageSize: 2 });
      await world.storeForgets();
    };
    await post(numbered(8));
    let reader = await world.outsider("Reader", { onDisk: true });
    const progress = [];
    const onProgress = ({ done, pages }) => progress.push(`${done}/${pages}`);
    expect(await world.read(reader, { onProgress })).toMatchObject({ added: 8, pagesFetched: 4 });
    expect(progress).toEqual(["1/4", "2/4", "3/4", "4/4"]);

    await reader.stop();
    await post(numbered(2, 8));
    reader = await reader.restart();
    world.host.requests.length = 0;
    expect(await reader.archive.read(world.hosted.id)).toMatchObject({ added: 2, pagesFetched: 1 });
    expect(await reader.archive.read(world.hosted.id)).toMatchObject({ added: 0, pagesFetched: 0 });
    expect(world.host.requests).toHaveLength(3);
    expect(historyOf(reader)).toEqual(numbered(10));
    expect(await reader.archive.read(world.hosted.id, { again: true })).toMatchObject({
      added: 0,
      pagesFetched: 5,
    });
  });

  test("gets the latest edit, and the words of someone who has left", async () => {
    const world = await archiveWorld();
    const alice = await world.member("Alice");
    const { id } = await world.say(alice, "a drfat");
    await world.write();
    for (const text of ["a second draft", "the final text"]) {
      await alice.chats.edit(id, text);
      await world.settle();
      await world.write();
    }
    await world.hosted.kick(alice.id);
    await world.storeForgets();
    const bobby = await world.member("Bobby");
    await world.read(bobby);
    expect(bobby.chats.message(id)).toMatchObject({ text: "the final text", edited: true });
    expect(exposes(world.folder, "a second draft")).toBe(false);
  });
});

describe("an address", () => {
  test("is fetched only once the user has given it, whatever the owner announces", async () => {
    const world = await archiveWorld();
    await world.say(world.owner, "hello");
    const reader = await world.outsider("Reader");
    await expect(reader.archive.read(reader.guild)).rejects.toThrow(/has announced no archive/);
    await world.write();
    expect(await reader.archive.offered(reader.guild)).toBe(world.host.url);
    await expect(reader.archive.read(reader.guild)).rejects.toMatchObject({
      code: "NEEDS_CONFIRMATION",
      message: expect.stringContaining(world.host.url),
    });
    await world.settle(10 * MINUTE_MS);
    expect(world.host.requests).toEqual([]);

    await world.read(reader);
    const elsewhere = await staticHost(world.folder);
    await world.write({ url: elsewhere.url });
    expect(await reader.archive.offered(reader.guild)).toBe(elsewhere.url);
    expect(await reader.archive.read(reader.guild)).toMatchObject({ from: world.host.url });
    await reader.archive.forget(reader.guild);
    await expect(reader.archive.read(reader.guild)).rejects.toMatchObject({ code: "NEEDS_CONFIRMATION" });
    expect(elsewhere.requests).toEqual([]);
  });

  test("that redirects, or is no web address, is not followed and not remembered", async () => {
    const world = await archiveWorld();
    await world.write();
    const reader = await world.outsider("Reader");
    const mover = await webServer(({ url }, response) =>
      response.writeHead(302, { location: world.host.url + url.slice(1) }).end(),
    );
    await expect(world.read(reader, { from: mover.url })).rejects.toThrow(/redirects to/);
    await expect(world.read(reader, { from: `file://${world.folder}` })).rejects.toMatchObject({
      code: "BAD_ADDRESS",
    });
    expect(world.host.requests).toEqual([]);
    expect(reader.archive.confirmed(reader.guild)).toBeUndefined();
  });

  test("in a head that the organisation did not sign is not offered", async () => {
    const world = await archiveWorld();
    await world.write();
    await world.settle();
    const other = await world.member("Other");
    const { id } = world.hosted;
    const head = {
      name: logNameOf(id),
      sequence: 2 ** 50,
      pages: 0,
      newest: undefined,
      location: `${world.host.url}other/`,
    };
    const { bytes } = signApplication(other.core.identity, 10_001, signLogHead(other.core.identity, head));
    other.core.messenger.send({ kind: "topic", topic: `${id}-archive`, layer: "bare" }, bytes);
    await world.settle();
    const reader = await world.outsider("Reader");
    expect(await reader.archive.offered(id)).toBe(world.host.url);
    expect(reader.dropped()).toMatchObject({ "bad-remote-log": 1 });
  });
});

describe("the head on Waku", () => {
  test("shows a mirror that lags, and an older copy is refused after a newer", async () => {
    const world = await archiveWorld();
    const copy = scratchFolder();
    const mirror = await staticHost(copy);
    await world.say(world.owner, "old");
    await world.write();
    cpSync(world.folder, copy, { recursive: true });
    await world.say(world.owner, "new");
    await world.write();
    const reader = await world.outsider("Reader");
    expect(await world.read(reader, { from: mirror.url })).toMatchObject({ behind: true });
    expect(await world.read(reader)).toMatchObject({ behind: false });
    await world.say(world.owner, "newer");
    await world.write();
    await expect(world.read(reader, { from: mirror.url })).rejects.toThrow(
      /rolled back, or this copy is stale/,
    );
  });

  test("is sent when it changes and once a day, and a read does without it", async () => {
    const world = await archiveWorld();
    await world.write();
    const reader = await world.outsider("Reader");
    const before = world.network.published.length;
    await world.write();
    expect(world.network.published).toHaveLength(before);
    await world.clock.stall(DAY_MS);
    await world.storeForgets();
    expect(await reader.archive.offered(reader.guild)).toBeUndefined();
    await world.write();
    expect(await reader.archive.offered(reader.guild)).toBe(world.host.url);

    reader.transport.disconnect();
    await world.say(world.owner, "while cut off");
    await world.write();
    expect(await world.read(reader)).toMatchObject({ added: 1 });
  });
});

describe("what is private", () => {
  test("is sealed, and opens for a member once they are let into the channel", async () => {
    const world = await archiveWorld(WITH_STAFF);
    const alice = await world.member("Alice");
    await world.hosted.invite(alice.id, { channel: "staff" });
    await world.settle();
    const secret = await world.say(alice, "the safe's code", "staff");
    await world.say(world.owner, "for all");
    // The key changes, so the message needs one that is no longer current.
    await world.write();
    await world.hosted.kick(alice.id, { channel: "staff" });
    await world.storeForgets();
    expect(exposes(world.folder, "for all")).toBe(true);
    for (const trace of ["safe's code", "Alice", secret.chatId, fromHex(secret.id)])
      expect(exposes(world.folder, trace)).toBe(false);

    const bobby = await world.member("Bobby");
    expect(await world.read(bobby)).toMatchObject({ added: 1, locked: 1 });
    expect(historyOf(bobby, "staff")).toEqual([]);
    await world.hosted.invite(bobby.id, { channel: "staff" });
    await world.settle();
    expect(await world.read(bobby)).toMatchObject({ added: 1, locked: 0 });
    expect(historyOf(bobby, "staff")).toEqual(["the safe's code"]);
  });

  test("in a private organisation is closed to outsiders, and to a member from their removal on", async () => {
    const world = await archiveWorld({ private: true });
    const alice = await world.member("Alice");
    await world.say(world.owner, "before she went");
    await world.write();
    await world.hosted.kick(alice.id);
    await world.settle();
    await world.say(world.owner, "after she went");
    await world.write();
    await world.storeForgets();
    expect(exposes(world.folder, "she went")).toBe(false);
    expect(await world.read(await world.outsider("Stranger"))).toMatchObject({ added: 0, locked: 2 });
    await world.read(alice);
    expect(alice.core.db.all("SELECT text FROM messages")).toEqual([{ text: "before she went" }]);
    expect(await world.read(await world.member("Bobby"))).toMatchObject({ added: 2, locked: 0 });
  });

  test("stays sealed when its channel is made public, even if it is archived or edited only then", async () => {
    const world = await archiveWorld(WITH_STAFF);
    const early = await world.say(world.owner, "secret one", "staff");
    await world.write();
    await world.say(world.owner, "secret two", "staff");
    await world.restartOwner({ settings: { channels: { general: {}, staff: {} } }, confirm: true });
    await world.settle(2 * MINUTE_MS);
    await world.owner.chats.edit(early.id, "secret three");
    await world.say(world.owner, "open at last", "staff");
    expect(await world.write()).toMatchObject({ added: 3 });
    expect([exposes(world.folder, "secret"), exposes(world.folder, "open at last")]).toEqual([false, true]);
  });

  test("includes the past of a channel that is made private", async () => {
    const world = await archiveWorld({ channels: { general: {}, staff: {} } });
    await world.say(world.owner, "once public", "staff");
    await world.write();
    await world.reconfigure(WITH_STAFF, true);
    await world.write();
    expect(exposes(world.folder, "once public")).toBe(false);
    await world.storeForgets();
    const bobby = await world.member("Bobby");
    await world.hosted.invite(bobby.id, { channel: "staff" });
    await world.settle();
    await world.read(bobby);
    expect(historyOf(bobby, "staff")).toEqual(["once public"]);
  });
});

describe("no file holds", () => {
  const removals = {
    "its author deletes": ({ alice, id }) => alice.chats.delete(id),
    "a moderator deletes": ({ world, alice, id }) =>
      world.hosted.deleteMessages(alice.id, { messageIds: [id] }),
    "a ban erases": ({ world, alice }) => world.hosted.ban(alice.id, { deleteMessages: true }),
    "is removed by its id": ({ world, id }) => world.owner.archive.remove("guild", id),
  };
  describe.each([
    ["a message", false],
    ["a message, long pruned from the owner's history,", true],
  ])("%s that", (_, pruned) => {
    test.each(Object.keys(removals))("%s, and an earlier reader erases it too", async (how) => {
      const world = await archiveWorld();
      const alice = await world.member("Alice");
      const { id } = await world.say(alice, "regretted");
      await world.say(world.owner, "kept");
      await world.write({ pageSize: 1 });
      const reader = await world.outsider("Reader");
      await world.read(reader);
      reader.transport.disconnect();
      if (pruned) await world.ownerForgets();
      expect(world.owner.chats.message(id) === undefined).toBe(pruned);

      await removals[how]({ world, alice, id });
      await world.settle();
      expect(await world.write({ pageSize: 1 })).toMatchObject({ removed: 1 });
      expect([exposes(world.folder, "regretted"), exposes(world.folder, "kept")]).toEqual([false, true]);
      expect(await world.read(reader)).toMatchObject({ deleted: 1 });
      expect(historyOf(reader)).toEqual(["kept"]);
    });
  });

  test("what was deleted before it was archived, or while no archive was written, or with its channel", async () => {
    const world = await archiveWorld({ channels: { general: {}, old: {} } });
    const late = await world.say(world.owner, "gone late");
    await world.say(world.owner, "gone with it", "old");
    await world.say(world.owner, "kept");
    await world.write();
    await world.owner.chats.delete((await world.say(world.owner, "gone early")).id);
    await world.owner.chats.delete(late.id);
    await world.settle();
    await world.restartOwner({ settings: { channels: { general: {} } }, confirm: true });
    expect(await world.write()).toMatchObject({ added: 0, removed: 2 });
    expect([exposes(world.folder, "gone"), exposes(world.folder, "kept")]).toEqual([false, true]);
  });

  test("an ephemeral message, a direct one, another organisation's, or one that the owner refused", async () => {
    const world = await archiveWorld({ channels: { general: {}, news: { readOnly: true } } });
    const alice = await world.member("Alice");
    const stranger = await world.outsider("Stranger");
    const inject = (person, text, channel, route = {}) => {
      const { bytes } = postBy(person.core.identity, world, text, channel);
      person.core.messenger.send(
        { kind: "topic", topic: universalTopic(world.hosted.id), layer: "public", ...route },
        bytes,
      );
    };
    inject(alice, "unserved, being ephemeral", "general", { ephemeral: true });
    inject(alice, "unserved, in a read-only channel", "news");
    inject(stranger, "unserved, from a stranger", "general");
    inject(alice, "served", "general");
    await alice.chats.send(world.owner.id, "unserved, being direct");
    await (await world.owner.organisations.host("other")).send("general", "unserved, being elsewhere");
    await world.settle();
    expect(historyOf(world.owner).sort()).toEqual(["served", "unserved, being ephemeral"]);
    expect(await world.write()).toMatchObject({ added: 1 });
    expect(exposes(world.folder, "unserved")).toBe(false);
  });
});

function postBy(author, world, text, channel = "general") {
  const nowMs = world.clock.now();
  const chatId = channel.startsWith("0x") ? channel : world.hosted.channel(channel).chatId;
  const fields = {
    clock: nowMs,
    timestamp: nowMs,
    messageType: ChatType.CHANNEL,
    contentType: ContentType.TEXT,
  };
  return signApplication(author, MessageType.CHAT_MESSAGE, ChatMessage.encode({ ...fields, chatId, text }));
}

test("a reader checks each post's signature and right, even under the organisation's own head", async () => {
  const world = await archiveWorld({ channels: { general: {}, news: { readOnly: true } } });
  const alice = (await world.member("Alice")).core.identity;
  const elsewhere = (await world.owner.organisations.host("other")).channel("general").chatId;
  const reader = await world.member("Reader");
  const [key, stranger] = [keyPairOf(world), generateKeyPair()];
  const entry = ({ bytes, id }, voucher = undefined) => ({
    signed: bytes,
    voucher: voucher && vouchFor(voucher, id),
  });
  const genuine = entry(postBy(alice, world, "I agree"), key);
  const altered = Buffer.from(
    Buffer.from(genuine.signed).toString("latin1").replace("I agree", "I agr33"),
    "latin1",
  );
  const posts = [
    entry(postBy(alice, world, "by a member")),
    entry(postBy(stranger, world, "by a former member"), key),
    entry(postBy(stranger, world, "by a stranger")),
    entry(postBy(stranger, world, "on their own word"), stranger),
    entry(postBy(alice, world, "in a read-only channel", "news")),
    entry(postBy(alice, world, "in another organisation", elsewhere), key),
    { ...genuine, signed: altered },
    { signed: Buffer.from("no message at all") },
  ];
  const name = logNameOf(world.hosted.id);
  const host = new FolderHost(join(world.folder, name));
  const log = new RemoteLogWriter({ name, key, content: host, names: host });
  for (const post of posts)
    log.append(recordOf({ ...post, sentAtMs: world.clock.now() }, undefined, undefined));
  await log.publish();

  expect(await world.read(reader)).toMatchObject({ added: 2, refused: 6 });
  expect([historyOf(reader).sort(), historyOf(reader, "news")]).toEqual([
    ["by a former member", "by a member"],
    [],
  ]);
  await expect(reader.archive.write(reader.guild, { folder: scratchFolder() })).rejects.toMatchObject({
    code: "NOT_ALLOWED",
  });
});

describe("a bad page", () => {
  async function threePages() {
    const world = await archiveWorld();
    for (const text of numbered(6)) await world.say(world.owner, text);
    const { folder } = await world.write({ pageSize: 2 });
    await world.storeForgets();
    const pageWith = (text) => filesIn(folder).find((path) => readFileSync(path).includes(text));
    return { world, folder, pageWith, reader: await world.outsider("Reader") };
  }

  test.each([
    ["corrupt", (path) => writeFileSync(path, readFileSync(path).fill(0, 40, 41))],
    ["missing", (path) => rmSync(path)],
    ["larger than the limit", (path) => writeFileSync(path, Buffer.alloc(MAX_PAGE_BYTES + 1))],
  ])("that is %s is named, loses nothing, and the next read goes on from it", async (problem, spoil) => {
    const { world, reader, pageWith } = await threePages();
    const path = pageWith("message 2");
    const good = readFileSync(path);
    spoil(path);
    await expect(world.read(reader)).rejects.toMatchObject({
      code: "BAD_REMOTE_LOG",
      message: expect.stringMatching(
        new RegExp(
          `"The Guild" at http.*Page 2 of 3 .* is ${problem}.*The 2 messages read before that are kept`,
        ),
      ),
    });
    expect(historyOf(reader)).toEqual(numbered(2, 4));
    writeFileSync(path, good);
    expect(await world.read(reader)).toMatchObject({ added: 4, pagesFetched: 2 });
    expect(historyOf(reader)).toEqual(numbered(6));
  });

  test("that names itself, or goes on past the signed count, ends the read", async () => {
    const { world, reader, folder, pageWith } = await threePages();
    const [key, name, host] = [keyPairOf(world), logNameOf(world.hosted.id), new FolderHost(folder)];
    const head = openLogHead(await host.fetch(name, { maxBytes: 4096 }), name, key.id);
    const path = pageWith("message 4");
    const good = readFileSync(path);
    writeFileSync(path, encodeLogPage({ ...decodeLogPage(good), tail: head.newest }));
    await expect(world.read(reader)).rejects.toThrow(/Page 3 of 3 .* is corrupt/);
    writeFileSync(path, good);
    await host.update(name, signLogHead(key, { ...head, pages: 2 }));
    await expect(world.read(reader)).rejects.toThrow(/the log loops or never ends/);
    expect(historyOf(reader)).toEqual(numbered(4, 2));
  });

  test("or a lost folder is written again by the owner, though its history is pruned", async () => {
    const { world, reader, folder, pageWith } = await threePages();
    await world.ownerForgets();
    rmSync(folder, { recursive: true });
    await world.write({ pageSize: 2 });
    rmSync(pageWith("message 0"));
    await world.restartOwner();
    await world.write({ pageSize: 2 });
    expect(await world.read(reader)).toMatchObject({ added: 6 });
  });
});
