import { expect, test } from "vitest";
import { startWorld } from "../support/world.js";

const organisations = {
  guild: { name: "The Guild", access: "open", channels: { news: { readOnly: true }, lobby: {} } },
};
const start = (welcome) => startWorld({ organisations, plugins: { welcome } });

test("a wave of newcomers gets one greeting, also through a crash", async () => {
  const world = await start({});
  const [first, second] = [await world.member("First"), await world.member("Second")];
  await world.crash();
  await world.advance("1m");
  const [{ text, mentions }] = second.inbox;
  expect([second.inbox.length, mentions.toSorted()]).toEqual([1, [first.id, second.id].sort()]);
  expect(text).toMatch(/^Welcome to The Guild, @0x04\w+, @0x04\w+!$/);
});

test("the template is filled, in the channel that is named", async () => {
  const world = await start({
    message: "{name} is member {members} {unknown}",
    channel: "#Lobby",
    delay: "2s",
  });
  const member = await world.member("Newcomer");
  await world.advance("2s");
  expect(member.inbox).toMatchObject([
    { text: "Newcomer is member 2 {unknown}", chatId: member.organisation.channel("lobby").chatId },
  ]);
});

test("in a private organisation, it greets in the first channel that the newcomer can use", async () => {
  const channels = { staff: { private: true }, lobby: {} };
  const world = await startWorld({
    organisations: { club: { private: true, channels } },
    plugins: { welcome: {} },
  });
  const member = await world.member("Newcomer");
  await world.advance("5s");
  expect(member.inbox).toMatchObject([{ chatId: member.organisation.channel("lobby").chatId }]);
});

test("`direct` greets in private", async () => {
  const world = await start({ direct: true });
  const member = await world.member("Newcomer");
  await world.advance("5s");
  expect(member.inbox).toMatchObject([{ chatKind: "direct" }]);
});

test.each([
  [false, 1],
  [true, 2],
])("with `again: %s`, someone who joins twice is greeted %i times", async (again, times) => {
  const world = await start({ again });
  const member = await world.member("Newcomer");
  await world.advance("10s");
  await member.organisation.leave();
  await world.advance("10s");
  await member.join();
  await world.advance("10s");
  expect(member.heard()).toHaveLength(times);
});

test("someone who has left by then is not greeted", async () => {
  const world = await start({});
  await (await world.member("Newcomer")).organisation.leave();
  await world.advance("10s");
  expect(
    world.bot.client.chats.history(world.bot.organisations.get("guild").channel("lobby").chatId),
  ).toEqual([]);
});

test("a wrong channel stops the start", async () => {
  await expect(start({ channel: "loby" })).rejects.toThrow("Its channels are: news, lobby");
});
