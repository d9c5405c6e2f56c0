import { describe, expect, it } from "vitest";
import { utf8 } from "../../src/base/bytes.js";
import { MINUTE_MS } from "../../src/base/clock.js";
import { MessageType, signApplication } from "../../src/wire/application.js";
import { ChatMessage, ContentType } from "../../src/wire/generated/chat.js";
import { clientWorld } from "../support/clients.js";

const texts = (client) => client.events("message").map(({ text }) => text);

async function pair(options = {}) {
  const world = clientWorld();
  const [ann, bob] = [await world.start("Ann Guest"), await world.start("Bob Host", options)];
  const { link } = await bob.conversations.createIntroBundle();
  const { id, firstMessageId } = await ann.conversations.newPrivateConversation(link, "hello");
  await world.clock.advance(0);
  return { ...world, ann, bob, id, firstMessageId };
}

describe("a client's private conversations", () => {
  it("raise events for the new conversation, the message and its acknowledgement", async () => {
    const { ann, bob, id, firstMessageId } = await pair();
    const conversation = bob.conversations.getConversation(id);
    expect([bob.events("conversation"), ann.events("conversation")]).toEqual([[conversation], []]);
    expect(bob.events("message")).toMatchObject([
      { id: firstMessageId, chatId: id, chatKind: "conversation", author: conversation.peer, text: "hello" },
    ]);
    expect(ann.events("delivered")).toMatchObject([{ chatId: id, messageId: firstMessageId }]);
    expect(ann.conversations.listConversations()).toMatchObject([{ id, established: true }]);
    expect(bob.chats.list()).toContainEqual({ id, kind: "conversation", name: "" });
    expect(bob.conversations.getConversation("unknown")).toBeUndefined();
  });

  it("carry bytes with their content type", async () => {
    const { clock, ann, bob, id } = await pair();
    const json = await ann.conversations.sendMessage(id, '{"a":1}', { contentType: "application/json" });
    const broken = await ann.conversations.sendMessage(id, Uint8Array.of(0, 255), {
      contentType: "text/plain",
    });
    await clock.advance(0);
    expect(bob.chats.message(json).content).toEqual({
      type: "data",
      contentType: "application/json",
      sizeBytes: 7,
    });
    expect(Buffer.from(bob.chats.attachment(json)).toString()).toBe('{"a":1}');
    expect([...bob.chats.attachment(broken)]).toEqual([0, 255]);
  });

  it("are chats like any other, under a pseudonym and without a display name", async () => {
    const { clock, ann, bob, id, firstMessageId } = await pair();
    const answer = await bob.chats.reply(bob.events("message")[0], "hi");
    await bob.chats.react(firstMessageId, "👍");
    await ann.chats.edit(firstMessageId, "hello there");
    await clock.advance(0);
    const { peer } = ann.conversations.getConversation(id);
    expect(peer).not.toBe(bob.id);
    expect(ann.events("message")).toMatchObject([
      { id: answer.id, replyTo: firstMessageId, author: peer, authorName: "" },
    ]);
    expect(ann.events("reaction")).toMatchObject([{ author: peer, emoji: "👍" }]);
    expect(bob.chats.history(id)).toMatchObject([{ text: "hello there" }, { text: "hi", delivered: true }]);
    await expect(bob.chats.delete(firstMessageId)).rejects.toThrow(/only its author/);
    await ann.chats.delete(firstMessageId);
    await clock.advance(0);
    expect(bob.chats.message(firstMessageId).deleted).toBe(true);
  });

  it("apply an edit that overtakes its message", async () => {
    const { clock, network, ann, bob, id } = await pair();
    network.faults = { lose: 1 };
    const messageId = await ann.conversations.sendMessage(id, "tpyo");
    await clock.advance(0);
    network.faults = {};
    await ann.chats.edit(messageId, "typo");
    await clock.advance(MINUTE_MS);
    expect(bob.chats.message(messageId)).toMatchObject({ text: "typo", edited: true });
  });

  it("take no post from a third party who knows the id", async () => {
    const { clock, start, bob, id } = await pair();
    const eve = await start("Eve Third");
    const post = { clock: clock.now(), timestamp: clock.now(), text: "psst", chatId: id, messageType: 1000 };
    const payload = ChatMessage.encode({ ...post, contentType: ContentType.TEXT });
    eve.core.messenger.direct.sendReliably(
      bob.id,
      signApplication(eve.core.identity, MessageType.CHAT_MESSAGE, payload),
    );
    await clock.advance(0);
    expect([texts(bob), bob.dropped().misaddressed]).toEqual([["hello"], 1]);
  });

  it("survive a crash, and so does an unused bundle", async () => {
    const { clock, start, ann, bob, id } = await pair({ onDisk: true });
    const bundle = await bob.conversations.createIntroBundle({ inbox: "front desk" });
    await bob.stop({ crash: true });
    await ann.conversations.sendMessage(id, "are you there?");
    await (await start("Cat Guest")).conversations.newPrivateConversation(bundle, "knock");
    const again = await bob.restart({ downMs: 5000 });
    await clock.advance(0);
    expect(texts(again).sort()).toEqual(["are you there?", "knock"]);
    await again.conversations.closeInbox("front desk");
    expect(again.conversations.listInboxes()).toHaveLength(1);
    await expect(again.conversations.closeInbox("front desk")).rejects.toThrow(/No inbox "front desk"/);
  });

  it("leave nothing behind when the first message is refused, so the bundle still works", async () => {
    const world = clientWorld();
    const [ann, bob] = [await world.start("Ann Guest"), await world.start("Bob Host")];
    const { text } = await bob.conversations.createIntroBundle();
    const open = (content, options = {}) => ann.conversations.newPrivateConversation(text, content, options);
    await expect(open(" ")).rejects.toThrow(/needs some text/);
    await expect(open(7)).rejects.toThrow(/string or a Uint8Array/);
    await expect(open(utf8("x"), { contentType: "x", identify: true })).rejects.toThrow(/not a content type/);
    await expect(ann.conversations.newPrivateConversation(undefined, "hi")).rejects.toThrow(
      /not an intro bundle/,
    );
    await world.clock.advance(MINUTE_MS);
    expect([ann.conversations.listConversations(), bob.conversations.listConversations()]).toEqual([[], []]);
    await open("hello");
    await world.clock.advance(0);
    expect([texts(bob), ann.events("delivered").length]).toEqual([["hello"], 1]);
  });

  it("can be deleted, with their messages", async () => {
    const { bob, id, firstMessageId } = await pair();
    await bob.conversations.deleteConversation(id);
    expect([bob.chats.get(id), bob.chats.message(firstMessageId)?.text ?? ""]).toEqual([undefined, ""]);
    await expect(bob.conversations.sendMessage(id, "hi")).rejects.toThrow(/no private conversation/);
  });
});
