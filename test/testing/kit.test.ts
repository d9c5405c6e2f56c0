import { expect, test } from "vitest";
import { definePlugin } from "waku-steward";
import { keyOf } from "waku-steward/testing";
import { startWorld } from "../support/world.js";

const counter = definePlugin({
  name: "counter",
  setup(bot) {
    const db = bot.store({ count: 0 });
    bot.command("count", async (ctx) => {
      await db.update((data) => {
        data.count += 1;
      });
      await ctx.reply(String(db.data.count));
    });
    bot.command("break", () => {
      throw new Error("out of order");
    });
  },
});

test("a person writes to the bot and reads its answers, through a restart and a crash", async () => {
  const world = await startWorld(counter);
  const visitor = await world.person("Visitor");
  expect(await visitor.ask("!count")).toEqual(["1"]);
  await world.restart();
  expect(await visitor.ask("!count")).toEqual(["2"]);
  await world.crash({ meanwhile: () => visitor.say("!count"), down: "1h" });
  expect(visitor.heard()).toEqual(["3"]);
});

test("members join, post in channels and read the answers", async () => {
  const channels = { general: {}, games: {} };
  const world = await startWorld(counter, { organisations: { club: { access: "on-request", channels } } });
  const [member, admin] = [await world.member("Member"), await world.member("Admin", { role: "admin" })];
  expect(await member.ask("!count", { in: "#games" })).toEqual(["1"]);
  expect(admin.heard()).toEqual(["1"]);
  expect(admin.inbox[1].chatId).toBe(member.organisation.channel("games").chatId);
  expect(member.organisation.roleOf(admin.id)).toBe("admin");
  expect([await member.ask("!count", { in: "direct" }), admin.heard()]).toEqual([["2"], []]);
  await expect(member.say("hello", { in: "gmes" })).rejects.toThrow("Its channels are: general, games");
  expect(await (await world.person("Visitor")).join()).toBe("requested");
});

test("a name always gives the same person and key", async () => {
  const world = await startWorld();
  const one = await world.person("One");
  expect(one.id).toBe(keyOf("One"));
  expect(await world.person("One")).toBe(one);
  expect(keyOf("Two")).not.toBe(one.id);
});

test("a handler's failure fails the call that set it off, unless failures are allowed", async () => {
  const world = await startWorld(counter);
  const visitor = await world.person("Visitor");
  await expect(visitor.say("!break")).rejects.toThrow('The plugin "counter" failed in !break: out of order');
  await world.restart({ allowFailures: true });
  await visitor.say("!break");
  expect(world.failures).toHaveLength(2);
});

test("the clock starts where it is told, and moves only when asked", async () => {
  const world = await startWorld({ now: "2030-06-01T00:00:00Z", organisations: {} });
  expect(new Date(world.clock.now()).toISOString()).toMatch(/^2030-06-01T00:00:00/);
  const before = world.clock.now();
  await world.advance("90m");
  expect(world.clock.now() - before).toBe(90 * 60_000);
  await expect(startWorld({ now: "soon" })).rejects.toThrow("not a time");
});

test("until waits for work in real time, and says what never came true", async () => {
  const world = await startWorld({
    prepare: (bot) =>
      bot.command("slow", async (ctx) => {
        await new Promise((resolve) => setTimeout(resolve, 30));
        await ctx.reply("done");
      }),
  });
  const visitor = await world.person("Visitor");
  await visitor.say("!slow");
  expect(await world.until(() => visitor.heard()[0])).toBe("done");
  await expect(world.until(() => visitor.inbox.length > 5, 10)).rejects.toThrow("inbox.length > 5");
});

test("a bot that is cut off answers when it is back", async () => {
  const world = await startWorld(counter);
  const visitor = await world.person("Visitor");
  await world.disconnect();
  expect(await visitor.ask("!count")).toEqual([]);
  await world.reconnect();
  expect(visitor.heard()).toEqual(["1"]);
});
