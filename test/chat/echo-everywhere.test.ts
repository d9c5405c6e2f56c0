import { expect, it } from "vitest";
import { startWorld } from "../support/world.js";

it("`echo` repeats in a private conversation, and commands work there and in a group", async () => {
  const world = await startWorld({ plugins: { echo: {} } });
  const { client, inbox } = await world.person("A Guest");
  const bundle = await world.bot.client.conversations.createIntroBundle();
  const conversation = await client.conversations.newPrivateConversation(bundle, "hello");
  const group = await client.groups.create("With a bot", [world.bot.client.id]);
  await world.advance("1s");
  await client.conversations.sendMessage(conversation.id, "!echo one");
  await world.advance("1s");
  await client.chats.send(group.id, "not repeated");
  await client.chats.send(group.id, "!echo two");
  await world.advance("1s");
  expect(inbox.map(({ chatKind, text }) => [chatKind, text])).toEqual([
    ["conversation", "hello"],
    ["conversation", "one"],
    ["group", "two"],
  ]);
});
