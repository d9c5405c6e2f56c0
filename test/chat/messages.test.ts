import { describe, expect, it } from "vitest";
import { DAY_MS, SECOND_MS } from "../../src/base/clock.js";
import { MAX_ATTACHMENT_BYTES } from "../../src/chat/messages/draft.js";
import { MessageType, signApplication } from "../../src/wire/application.js";
import {
  ChatMessage,
  ChatType,
  ContentType,
  DeleteMessage,
  EditMessage,
  EmojiReaction,
} from "../../src/wire/generated/chat.js";
import { clientWorld } from "../support/clients.js";
import { PNG } from "../support/images.js";

const texts = (messages) => messages.map(({ text }) => text);

async function lobby(options = {}) {
  const world = clientWorld();
  const prepare = (client) => client.chats.joinPublic("#Lobby");
  const writer = await world.start("Writer", { prepare });
  const reader = await world.start("Reader", { prepare, ...options });
  const forge = (from, type, payload) => {
    const signed = signApplication(from.core.identity, type, payload);
    from.core.messenger.send({ kind: "topic", topic: "lobby", layer: "public" }, signed.bytes, {
      lane: "forged",
    });
    return signed.id;
  };
  const post = (fields) =>
    ChatMessage.encode({
      clock: world.clock.now(),
      timestamp: 1,
      text: "hi",
      chatId: "lobby",
      messageType: ChatType.PUBLIC,
      contentType: ContentType.TEXT,
      ...fields,
    });
  return { ...world, writer, reader, forge, post, tick: () => world.clock.advance(SECOND_MS) };
}

/** For each kind of chat, opens one between two clients and gives its id at the writer's and the reader's end. */
const OPEN = {
  public: () => ["lobby", "lobby"],
  direct: ({ writer, reader }) => [reader.id, writer.id],
  async group({ writer, reader }) {
    const { id } = await writer.groups.create("Pair", [reader.id]);
    return [id, id];
  },
  async conversation({ writer, reader }) {
    const bundle = await reader.conversations.createIntroBundle();
    const { id } = await writer.conversations.newPrivateConversation(bundle, "opening", { identify: true });
    return [id, id];
  },
  async channel({ clock, writer, reader }) {
    const hosted = await writer.organisations.host("guild", { access: "open", channels: { general: {} } });
    await clock.advance(6 * SECOND_MS);
    await reader.organisations.join(hosted.link);
    await clock.advance(6 * SECOND_MS);
    const { chatId } = hosted.channel("general");
    return [chatId, chatId];
  },
};

describe.each(Object.keys(OPEN))("in a %s chat", (kind) => {
  it("carries every kind of content, and what is done to it", async () => {
    const world = await lobby();
    const { writer, reader, tick } = world;
    const [there, here] = await OPEN[kind](world);
    await tick();
    const seenAs = (one, by) =>
      kind === "conversation" ? by.conversations.getConversation(here).peer : one.id;
    const first = await writer.chats.send(there, `hello @${reader.id}, nul\0and more`);
    await writer.chats.reply(first, "🎉");
    const image = await writer.chats.send(there, { image: PNG });
    await writer.chats.send(there, { audio: { bytes: Uint8Array.of(1), durationMs: 1500 } });
    await writer.chats.send(there, { sticker: { hash: "e301", pack: 3 } });
    await writer.chats.send(there, { text: "from afar", bridged: { bridge: "irc", userName: "someone" } });
    await tick();
    expect(reader.chats.history(here)).toEqual(reader.events("message"));
    expect(reader.chats.history(here).slice(-6)).toMatchObject([
      {
        id: first.id,
        author: seenAs(writer, reader),
        authorName: "Writer",
        mentions: [reader.id],
        text: first.text,
        chatKind: kind,
      },
      { replyTo: first.id, content: { type: "emoji" } },
      { content: { type: "image", format: "png", width: 2, height: 3 } },
      { content: { type: "audio", format: "aac", durationMs: 1500 } },
      { content: { type: "sticker", hash: "e301", pack: 3 } },
      { text: "from afar", content: { type: "bridge", bridge: "irc", userName: "someone" } },
    ]);
    expect(reader.chats.attachment(image.id)).toEqual(PNG);
    expect(writer.events("message")).toEqual([]);
    expect(writer.chats.message(first.id).delivered).toBe(kind !== "public" && kind !== "channel");

    await writer.chats.edit(first.id, "changed");
    await writer.chats.delete(image.id);
    await reader.chats.react(first.id, "❤️");
    await reader.chats.react(first.id, "🦀");
    await reader.chats.unreact(first.id, "❤");
    await tick();
    expect(reader.events("edit")).toMatchObject([
      { previousText: first.text, message: { text: "changed", edited: true } },
    ]);
    expect(reader.chats.message(image.id)).toMatchObject({ deleted: true, content: { type: "text" } });
    expect(reader.chats.attachment(image.id)).toBeUndefined();
    expect(writer.chats.reactions(first.id)).toEqual([{ emoji: "🦀", authors: [seenAs(reader, writer)] }]);
    await expect(reader.chats.edit(first.id, "mine now")).rejects.toThrow("Only its author");
    await expect(reader.chats.delete(first.id)).rejects.toMatchObject({ code: "NOT_ALLOWED" });

    if (kind === "public") return expect(writer.chats.pin(first.id)).rejects.toThrow("no moderators");
    await writer.chats.pin(first.id);
    await tick();
    expect(reader.chats.pinned(here)).toMatchObject([{ id: first.id }]);
    await writer.chats.unpin(first.id);
    await tick();
    expect(reader.events("pin").map(({ pinned }) => pinned)).toEqual([true, false]);

    const largest = Buffer.concat([PNG], MAX_ATTACHMENT_BYTES);
    const { id } = await writer.chats.send(there, { image: largest, text: "🦀".repeat(4096) });
    await tick();
    expect(largest.equals(reader.chats.attachment(id))).toBe(true);
  });
});

describe("the rules of Status apps", () => {
  it("drops what they drop", async () => {
    const { clock, writer, reader, forge, post, tick } = await lobby();
    const bad = [
      { clock: 0 },
      { clock: clock.now() + 120_001 },
      { timestamp: 0 },
      { text: " " },
      { text: "x".repeat(4097) },
      { displayName: "no" },
      { contentType: ContentType.IMAGE },
      { messageType: 4 },
      { chatId: "other" },
    ];
    for (const fields of [...bad, { text: "🦀".repeat(4096), clock: clock.now() + 120_000 }])
      forge(writer, MessageType.CHAT_MESSAGE, post(fields));
    await tick();
    expect(texts(reader.events("message"))).toEqual(["🦀".repeat(4096)]);

    // A clock at the very limit must not make the answers undeliverable.
    await reader.chats.send("lobby", "same");
    await reader.chats.send("lobby", "same");
    await tick();
    expect(texts(writer.events("message"))).toEqual(["same", "same"]);
  });

  it("applies an edit and a delete that come before their messages, from the author alone", async () => {
    const { clock, start, writer, reader, forge, post, tick } = await lobby();
    const stranger = await start("Stranger");
    const [one, two] = [post({ text: "one" }), post({ text: "two", clock: clock.now() + 1 })];
    const [idOne, idTwo] = [one, two].map((payload) => signApplication(writer.core.identity, 1, payload).id);
    const about = (messageId, ahead) => ({
      clock: clock.now() + ahead,
      chatId: "lobby",
      messageId,
      messageType: ChatType.PUBLIC,
    });
    forge(writer, MessageType.EDIT_MESSAGE, EditMessage.encode({ ...about(idOne, 5), text: "newest" }));
    forge(writer, MessageType.EDIT_MESSAGE, EditMessage.encode({ ...about(idOne, 4), text: "older" }));
    forge(stranger, MessageType.EDIT_MESSAGE, EditMessage.encode({ ...about(idOne, 9), text: "forged" }));
    forge(
      stranger,
      MessageType.DELETE_MESSAGE,
      DeleteMessage.encode({ ...about(idOne, 9), deletedBy: stranger.id }),
    );
    forge(writer, MessageType.DELETE_MESSAGE, DeleteMessage.encode(about(idTwo, 5)));
    await tick();
    for (const payload of [one, two]) forge(writer, MessageType.CHAT_MESSAGE, payload);
    await tick();
    expect(reader.chats.history("lobby")).toMatchObject([{ text: "newest" }, { deleted: true }]);
  });

  it("does not take a reaction passed on under the type of a delete", async () => {
    const { clock, writer, reader, forge, tick } = await lobby();
    const { id } = await writer.chats.send("lobby", "stays");
    const reaction = {
      clock: clock.now() + 1,
      chatId: "lobby",
      messageId: id,
      messageType: ChatType.PUBLIC,
      type: ChatType.PUBLIC,
    };
    await tick();
    forge(writer, MessageType.DELETE_MESSAGE, EmojiReaction.encode(reaction));
    await tick();
    expect(reader.chats.message(id).deleted).toBe(false);
  });

  it("refuses a direct message that was written to someone else", async () => {
    const { writer, reader, forge, post, tick } = await lobby();
    forge(
      writer,
      MessageType.CHAT_MESSAGE,
      post({ messageType: ChatType.ONE_TO_ONE, chatId: `0x04${"a".repeat(128)}` }),
    );
    await tick();
    expect(reader.dropped()).toMatchObject({ misaddressed: 1 });
  });

  it("refuses before sending what they would drop, with both sizes", async () => {
    const { writer } = await lobby();
    await expect(writer.chats.send("lobby", "x".repeat(5000))).rejects.toThrow(/5000 characters.*4096/);
    await expect(writer.chats.send("lobby", { image: new Uint8Array(800_000) })).rejects.toThrow(
      /800000 bytes.*716800/,
    );
    await expect(writer.chats.send("nowhere", "hi")).rejects.toMatchObject({ code: "NOT_FOUND" });
  });
});

describe("history", () => {
  it("pages in Lamport order, whatever the order of arrival", async () => {
    const { network, writer, reader, tick } = await lobby();
    network.faults.jitterMs = 900;
    const sent = Array.from({ length: 25 }, (_, index) => `message ${index}`);
    for (const text of sent) await writer.chats.send("lobby", text);
    await tick();
    expect(texts(reader.events("message"))).not.toEqual(sent);
    const newest = reader.chats.history("lobby", { limit: 10 });
    const older = reader.chats.history("lobby", { before: newest[0].id });
    expect(texts([...older, ...newest])).toEqual(sent);
    expect(texts(reader.chats.history("lobby", { after: older[0].id, limit: 2 }))).toEqual(sent.slice(1, 3));
  });

  it("keeps to its retention, and does not take a removed message for new", async () => {
    const { clock, writer, reader, forge, post, tick } = await lobby({
      retention: { maxAgeMs: DAY_MS / 24, maxMessages: 3 },
    });
    const old = post({ text: "old" });
    forge(writer, MessageType.CHAT_MESSAGE, old);
    await tick();
    for (const text of ["a", "b", "c"]) await writer.chats.send("lobby", text);
    await clock.advance(120 * SECOND_MS);
    expect(texts(reader.chats.history("lobby"))).toEqual(["a", "b", "c"]);
    await clock.advance(DAY_MS / 24);
    reader.core.db.run("DELETE FROM seen");
    forge(writer, MessageType.CHAT_MESSAGE, old);
    await tick();
    expect(reader.chats.history("lobby")).toEqual([]);
  });
});
