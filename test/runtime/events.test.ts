import { describe, expect, test } from "vitest";
import { definePlugin } from "waku-steward";
import { keyOf } from "waku-steward/testing";
import { startWorld } from "../support/world.js";

describe("events", () => {
  test("the four-line bot repeats a message, as a reply to it", async () => {
    const world = await startWorld({
      prepare: (bot) => bot.on("message", (message) => message.reply(message.text)),
    });
    const visitor = await world.person("Visitor");
    const { id } = await visitor.say("hello");
    expect(visitor.inbox).toMatchObject([{ text: "hello", replyTo: id, author: world.bot.id }]);
  });

  test("edits, reactions, deletions and mentions each reach their own handler", async () => {
    const seen = [];
    const world = await startWorld({
      prepare(bot) {
        bot.on("mention", ({ type, text }) => seen.push([type, text.slice(0, 6)]));
        bot.on("edit", ({ type, previousText, message }) => seen.push([type, previousText, message.text]));
        bot.on("reaction", ({ type, emoji, retracted }) => seen.push([type, emoji, retracted]));
        bot.on("delete", ({ type, messageId }) => seen.push([type, messageId]));
      },
    });
    const visitor = await world.person("Visitor");
    await visitor.say(`hello @${world.bot.id}`);
    const { id } = await visitor.say("one");
    for (const act of [(c) => c.edit(id, "two"), (c) => c.react(id, "👍"), (c) => c.delete(id)]) {
      await act(visitor.client.chats);
      await world.advance();
    }
    expect(seen).toEqual([
      ["mention", "hello "],
      ["edit", "one", "two"],
      ["reaction", "👍", false],
      ["delete", id],
    ]);
  });

  test("ready comes once, and health at each change", async () => {
    const seen = [];
    const world = await startWorld({
      prepare(bot) {
        bot.on("ready", ({ type }) => seen.push(type));
        bot.on("health", ({ healthy, problems }) => seen.push([healthy, problems.length]));
      },
    });
    await world.disconnect();
    expect(world.bot.health().problems[0]).toContain("out of reach");
    await world.advance("1m");
    await world.reconnect();
    await world.advance("1m");
    expect(seen).toEqual(["ready", [false, 1], [true, 0]]);
  });

  test("a handler can be removed", async () => {
    const world = await startWorld();
    const remove = world.bot.on("message", (message) => message.reply("here"));
    const visitor = await world.person("Visitor");
    expect(await visitor.ask("a")).toEqual(["here"]);
    remove();
    expect(await visitor.ask("b")).toEqual([]);
  });

  test("a wrong name or option is refused with the nearest right one", async () => {
    const { bot } = await startWorld();
    expect(() => bot.on("mesage", () => {})).toThrow('Did you mean "message"?');
    expect(() => bot.on("message", { chanel: "x" }, () => {})).toThrow('Did you mean "channel"?');
    expect(() => bot.on("message", { chat: "dirct" }, () => {})).toThrow('Did you mean "direct"?');
    expect(() => bot.on("message")).toThrow("a function");
  });
});

describe("filters", () => {
  test("by text, with the match, and a global pattern keeps no position", async () => {
    const world = await startWorld({
      prepare(bot) {
        bot.hears(/(\d+) apples/g, ({ match, reply }) => reply(`got ${match[1]}`));
        bot.hears("c++", ({ reply }) => reply("plus"));
      },
    });
    const visitor = await world.person("Visitor");
    expect(await visitor.ask("3 apples")).toEqual(["got 3"]);
    expect(await visitor.ask("4 apples")).toEqual(["got 4"]);
    expect(await visitor.ask("I like C++")).toEqual(["plus"]);
    expect(await visitor.ask("cc pears")).toEqual([]);
  });

  test("by author and kind of chat", async () => {
    const world = await startWorld({
      prepare: (bot) =>
        bot.on("message", { from: keyOf("Chosen"), chat: "direct" }, ({ reply }) => reply("yes")),
    });
    const [chosen, other] = [await world.person("Chosen"), await world.person("Other")];
    await Promise.all([world.bot.client, chosen.client].map(({ chats }) => chats.joinPublic("lobby")));
    expect(await chosen.ask("hi")).toEqual(["yes"]);
    expect(await chosen.ask("hi", { in: "lobby" })).toEqual([]);
    expect(await other.ask("hi")).toEqual([]);
  });
});

describe("middleware", () => {
  test("wraps the commands and handlers of every plugin, in order", async () => {
    const order = [];
    const early = definePlugin({
      name: "early",
      setup(bot) {
        bot.command("go", () => order.push("command"));
        bot.on("message", () => order.push("handler"));
      },
    });
    const world = await startWorld(early, {
      prepare(bot) {
        for (const name of ["outer", "inner"]) {
          bot.use("message", async (_, next) => {
            order.push(name);
            await next();
            order.push(`/${name}`);
          });
        }
      },
    });
    await (await world.person("Visitor")).say("!go");
    expect(order).toEqual(["outer", "inner", "command", "handler", "/inner", "/outer"]);
  });

  test("stops an event by not calling next", async () => {
    const world = await startWorld({
      plugins: { echo: {} },
      prepare: (bot) =>
        bot.use((event, next) =>
          event.type === "message" && event.text.includes("spam") ? undefined : next(),
        ),
    });
    const visitor = await world.person("Visitor");
    expect(await visitor.ask("!echo spam")).toEqual([]);
    expect(await visitor.ask("!echo eggs")).toEqual(["eggs"]);
  });

  test("that throws, or calls next twice, neither stops nor repeats an event", async () => {
    const world = await startWorld({
      plugins: { echo: {} },
      allowFailures: true,
      prepare(bot) {
        bot.use("message", () => Promise.reject(new Error("broken")));
        bot.use("message", (_, next) => next().then(next));
      },
    });
    expect(await (await world.person("Visitor")).ask("!echo hi")).toEqual(["hi"]);
    expect(world.failures).toMatchObject([{ during: "its middleware" }]);
  });

  test("is not charged for the time of the handlers after it", async () => {
    const world = await startWorld({
      prepare(bot) {
        bot.use("message", (_, next) => next());
        bot.command("slow", { timeout: "5m" }, async ({ reply }) => {
          await new Promise((resolve) => bot.after("2m", resolve));
          await reply("done");
        });
      },
    });
    const visitor = await world.person("Visitor");
    await visitor.say("!slow");
    await world.advance("3m");
    expect(visitor.heard()).toEqual(["done"]);
  });
});
