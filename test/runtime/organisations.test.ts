import { describe, expect, test } from "vitest";
import { Bot } from "waku-steward";
import { keyOf } from "waku-steward/testing";
import { internalsOf } from "../../src/client/internals.js";
import { startWorld } from "../support/world.js";

const two = { guild: { access: "open", channels: { general: {}, games: {} } }, club: { access: "open" } };

describe("organisations", () => {
  test("a request, a join, a change and a leave each reach their handler", async () => {
    const seen = [];
    const world = await startWorld({
      organisations: { guild: {} },
      prepare(bot) {
        bot.on("join-request", (request) =>
          request.name === "Welcome" ? request.accept() : request.decline(),
        );
        bot.on("member-joined", ({ name, organisation }) => seen.push(`${name} joined ${organisation.key}`));
        bot.on("member-left", ({ name, cause }) => seen.push(`${name} ${cause}`));
        bot.on("organisation-changed", ({ organisation }) => seen.push(`now ${organisation.name}`));
      },
    });
    const [welcome, other] = [await world.person("Welcome"), await world.person("Other")];
    expect([await welcome.join(), await other.join()]).toEqual(["member", "declined"]);
    await world.bot.reconfigure({ organisations: { guild: { name: "Renamed" } } });
    await welcome.organisation.leave();
    await world.advance("1s");
    expect(seen).toEqual(["Welcome joined guild", "now Renamed", "Welcome left"]);
  });

  test("filters choose by organisation, channel and role", async () => {
    const world = await startWorld({
      organisations: two,
      prepare(bot) {
        bot.on("message", { organisation: "club" }, ({ reply }) => reply("club"));
        bot.on("message", { channel: "#Games" }, ({ reply, channel }) => reply(channel.name));
        bot.on("message", { role: "admin" }, ({ reply, role, fromAdmin }) => reply(`${role} ${fromAdmin}`));
        bot.command("play", { channel: "games" }, ({ reply }) => reply("played"));
      },
    });
    const [member, admin] = [await world.member("Member"), await world.member("Admin", { role: "admin" })];
    expect([await member.ask("!play"), await member.ask("!play", { in: "games" })]).toEqual([
      [],
      ["played", "games"],
    ]);
    expect([await admin.ask("hi"), await admin.ask("hi", { in: "direct" })]).toEqual([["admin true"], []]);
    await admin.join("club");
    expect(await admin.ask("hi")).toEqual(["club"]);
  });

  test("a mistyped organisation in a filter stops the start", async () => {
    const listen = (bot) => bot.on("message", { organisation: "gild" }, () => {});
    await expect(startWorld({ prepare: listen })).rejects.toThrow('Did you mean "guild"?');
    await expect(startWorld({ name: "typo", setup: listen })).rejects.toThrow('Did you mean "guild"?');
  });

  test("a command finds a member by name and a channel, and refuses a shared name", async () => {
    const world = await startWorld({
      organisations: two,
      prepare: (bot) =>
        bot.command("move", { args: { who: "member", to: "channel" } }, ({ args, reply }) =>
          reply(`${args.who} ${args.to.name}`),
        ),
    });
    const member = await world.member("Night Owl");
    expect(await member.ask("!move “night owl” #GAMES")).toEqual([`${member.id} games`]);
    expect((await member.ask('!move "night owl" nowhere'))[0]).toContain("no channel by that name");
    await world.member("night owl");
    expect((await member.ask('!move "Night Owl" games'))[0]).toContain("fits 2 people");
  });

  test("one damaged organisation does not stop the others, nor the plugins that name it", async () => {
    const posts = { hello: { text: "hi", schedule: "every 1d", organisation: "guild" } };
    const plugins = {
      echo: {},
      welcome: { organisations: "guild" },
      moderation: { organisations: "guild", flood: {} },
      "join-policy": { organisations: { guild: "queue" } },
      announcements: { posts },
    };
    const world = await startWorld({ organisations: two, plugins });
    const member = await world.member("Member", { organisation: "club" });
    const { id } = world.bot.organisations.get("guild");
    internalsOf(world.bot.client).core.db.run("DELETE FROM secrets WHERE name LIKE ?", `%${id}%`);
    await world.restart();
    expect(await member.ask("!echo alive")).toEqual(["alive"]);
    expect(world.bot.health()).toEqual({
      healthy: false,
      problems: [expect.stringContaining('"guild" is damaged')],
    });
  });

  test("a bot joins the organisations under `join`, and answers only what is said from then on", async () => {
    const world = await startWorld();
    const member = await world.member("Member");
    const { clock, network } = world;
    const guest = new Bot({
      clock,
      transport: network.connect(),
      dataFolder: false,
      log: world.bot.log,
      plugins: { echo: {} },
    });
    await guest.start();
    await world.advance("1m");
    await member.say("!echo early");
    await world.advance("5m");
    await guest.reconfigure({ join: [world.bot.organisations.get("guild").link], plugins: { echo: {} } });
    await world.advance("2s");
    await member.say("!echo late");
    expect(member.inbox.map(({ author, text }) => [author, text])).toEqual([[guest.id, "late"]]);
    await guest.stop({ crash: true });
  });

  test("a wrong configuration is refused while the old one keeps running", async () => {
    const world = await startWorld({ plugins: { echo: {} } });
    const member = await world.member("Member");
    await expect(world.bot.reconfigure({ plugins: { ecko: {} } })).rejects.toThrow('Did you mean "echo"?');
    expect(await member.ask("!echo still")).toEqual(["still"]);
  });
});

describe("contacts, groups and conversations", () => {
  test("a handler decides contact requests, and greets those it adds", async () => {
    const world = await startWorld({
      contacts: "manual",
      profile: { bio: "A test" },
      prepare(bot) {
        bot.on("contact-request", (request) =>
          request.key === keyOf("Friend") ? request.accept() : request.dismiss(),
        );
        bot.on("contact-added", ({ name, send }) => send(`Hello, ${name}`));
      },
    });
    const [friend, other] = [await world.person("Friend"), await world.person("Other")];
    for (const { client } of [friend, other]) await client.contacts.request(world.bot.id);
    await world.advance("1s");
    expect([friend.heard(), other.heard()]).toEqual([["Hello, Friend"], []]);
    expect(world.bot.client.contacts.get(other.id).state).toBe("dismissed");
    expect(await friend.client.contacts.lookUp(world.bot.id)).toMatchObject({
      state: "mutual",
      bio: "A test",
    });
  });

  test("commands work in a group and in a private conversation", async () => {
    const seen = [];
    const world = await startWorld({
      plugins: { echo: {} },
      prepare(bot) {
        bot.on("group-joined", ({ group, send }) => send(`Hello, ${group.name}`));
        bot.on("conversation", ({ type }) => seen.push(type));
      },
    });
    const friend = await world.person("Friend");
    await friend.client.contacts.request(world.bot.id);
    await world.advance("1s");
    const group = await friend.client.groups.create("Chess", [world.bot.id]);
    await world.advance("1s");
    expect([friend.heard(), await friend.ask("!echo group", { in: group.id })]).toEqual([
      ["Hello, Chess"],
      ["group"],
    ]);
    await friend.client.conversations.newPrivateConversation(
      await world.bot.client.conversations.createIntroBundle(),
      "!echo private",
    );
    await world.advance("1s");
    expect([seen, friend.inbox.at(-1).text]).toEqual([["conversation"], "private"]);
  });
});
