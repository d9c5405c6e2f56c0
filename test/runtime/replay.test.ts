import { describe, expect, test } from "vitest";
import { Bot, definePlugin } from "waku-steward";
import { MAX_LONE_TRIES } from "../../src/runtime/lanes.js";
import { startWorld } from "../support/world.js";

const wait = (bot, delay = "1s") => new Promise((resolve) => bot.after(delay, resolve));

/** Each kind of effect, with a second between one and the next in which to crash. */
const steps = (outside) =>
  definePlugin({
    name: "steps",
    setup(bot) {
      const store = bot.store({ count: 0 });
      const seen = bot.collection("seen");
      const later = bot.job("later", ({ data }) => bot.send(data, "job"));
      bot.use("message", async (message, next) => {
        await message.reply("before");
        await next();
        await wait(bot);
        await message.reply("after");
      });
      bot.on("message", () => outside.push("finished handler"));
      bot.on("message", async (message) => {
        outside.push(message.idempotencyKey);
        const first = !seen.has(message.author);
        seen.update(message.author, (count = 0) => count + 1);
        await wait(bot);
        await store.update((data) => data.count++);
        await wait(bot);
        const ticket = await message.remember("ticket", async () => {
          await message.reply("asking");
          return outside.push("ticket") && "T";
        });
        await wait(bot);
        await message.reply(`${first} ${store.data.count} ${seen.get(message.author)} ${ticket}`);
        later.after("10s", message.author);
        await wait(bot);
      });
    },
  });

describe("once, through a crash", () => {
  test.each(
    [0, 1, 2, 3, 4, 5].flatMap((at) => [
      ["crash", at],
      ["restart", at],
    ]),
  )("a %s after step %i loses and repeats nothing", async (how, at) => {
    const outside = [];
    const world = await startWorld(steps(outside));
    const visitor = await world.person("Visitor");
    await visitor.say("go");
    await world.advance(at * 1000 + 100);
    await world[how]();
    await world.advance("1m");
    expect(visitor.heard()).toEqual(["before", "asking", "true 1 1 T", "after", "job"]);
    // One idempotency key, however often the handler began.
    expect(new Set(outside).size).toBe(3);
    expect(outside.filter((call) => call.length !== 32)).toEqual(["finished handler", "ticket"]);
  });

  test("nor does a crash after every step", async () => {
    const world = await startWorld(steps([]));
    const visitor = await world.person("Visitor");
    await visitor.say("go");
    for (let at = 0; at < 4; at++) {
      await world.advance(at * 1000 + 100);
      await world.crash();
    }
    await world.advance("1m");
    expect(visitor.heard()).toEqual(["before", "asking", "true 1 1 T", "after", "job"]);
  });

  test("a scheduled run that was cut short is finished, not repeated", async () => {
    const replays = [];
    const world = await startWorld({
      prepare: (bot) =>
        bot.schedule("task", "every 1h", async ({ replayed }) => {
          bot.collection("c").update("began", (n = 0) => n + 1);
          replays.push(replayed);
          await wait(bot, "10s");
          bot.collection("c").update("ended", (n = 0) => n + 1);
        }),
    });
    await world.advance("1h 5s");
    await world.crash();
    await world.advance("1m");
    expect([replays, world.bot.collection("c").values()]).toEqual([
      [false, true],
      [1, 1],
    ]);
  });

  test("so is the handler of a raw subscription", async () => {
    const world = await startWorld({
      prepare: (bot) =>
        bot.raw.subscribe("/test/1/ask/text", async ({ payload }) => {
          await bot.raw.publish("/test/1/answer/text", "first");
          await wait(bot);
          await bot.raw.publish("/test/1/answer/text", payload);
        }),
    });
    const { raw } = (await world.person("Visitor")).client;
    const answers = [];
    await raw.subscribe("/test/1/answer/text", ({ payload }) =>
      answers.push(Buffer.from(payload).toString()),
    );
    await raw.publish("/test/1/ask/text", "second");
    await world.advance(100);
    await world.crash();
    await world.advance("10m");
    expect(answers).toEqual(["first", "second"]);
  });

  test("an event that keeps killing the process is given up, and the next is handled", async () => {
    let tries = 0;
    const world = await startWorld({
      allowFailures: true,
      plugins: { echo: {} },
      prepare: (bot) => bot.command("poison", () => new Promise(() => tries++)),
    });
    const visitor = await world.person("Visitor");
    await visitor.say("!poison");
    await visitor.say("!echo next");
    for (let round = 0; round < MAX_LONE_TRIES + 3; round++) await world.crash();
    expect([tries, visitor.heard()]).toEqual([MAX_LONE_TRIES + 2, ["next"]]);
    expect(world.failures).toMatchObject([{ error: { code: "LIMIT_REACHED" } }]);
  });

  test("a replayed job that waits for the other replays gets them", async () => {
    let stuck = true;
    const order = [];
    const world = await startWorld({
      prepare(bot) {
        const hang = () => stuck && new Promise(() => {});
        bot.on("message", async () => (await hang()) || order.push("message"));
        bot.schedule("close", "every 1h", { timeout: false }, async () => {
          await hang();
          await bot.catchUp();
          order.push("job");
        });
      },
    });
    await world.advance("1h 1s");
    await (await world.person("Visitor")).say("vote");
    await world.crash();
    await world.crash();
    stuck = false;
    await world.crash();
    await world.advance("10s");
    expect(order).toEqual(["message", "job"]);
  });
});

describe("once, by any road", () => {
  const prepare = (bot) => {
    bot.command("count", (ctx) => ctx.reply(String(bot.collection("c").update("n", (n = 0) => n + 1))));
    return bot.client.chats.joinPublic("lobby");
  };

  test.each(["lobby", "direct"])(
    "equal texts in %s are each handled once, through repeats, losses and history",
    async (place) => {
      const faults = { repeat: 0.5, drop: 0.3, falseAlarm: 0.2, jitterMs: 500 };
      const world = await startWorld({ prepare, limits: { repliesPerMinute: 100 } });
      const visitor = await world.person("Visitor");
      await visitor.client.chats.joinPublic("lobby");
      world.network.faults = faults;
      for (let sent = 1; sent <= 30; sent++) {
        await visitor.say("!count", { in: place });
        await world.advance(200);
        if (sent % 7 === 0) await world.crash();
      }
      await world.advance("30m");
      expect(
        visitor
          .heard()
          .map(Number)
          .sort((a, b) => a - b),
      ).toEqual(Array.from({ length: 30 }, (_, n) => n + 1));
    },
  );

  test("a new bot does not answer history from before its first start", async () => {
    const world = await startWorld();
    const visitor = await world.person("Visitor");
    await visitor.client.chats.joinPublic("lobby");
    await visitor.say("!count", { in: "lobby" });
    await world.advance("10m");
    const { clock, network } = world;
    const bot = new Bot({ clock, transport: network.connect(), dataFolder: false, log: world.bot.log });
    await prepare(bot);
    await bot.start();
    await visitor.say("!count", { in: "lobby" });
    expect(bot.client.chats.history("lobby").map(({ text }) => text)).toEqual(["!count", "!count", "1"]);
    await bot.stop();
  });
});
