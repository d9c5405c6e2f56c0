import { describe, expect, test } from "vitest";
import { Bot, definePlugin, EVERYONE } from "waku-steward";
import { internalsOf } from "../../src/client/internals.js";
import { MAX_ACTIVE_LANES } from "../../src/runtime/lanes.js";
import { MAX_REPLY_CHAIN } from "../../src/runtime/limits.js";
import { MAX_BACKLOG } from "../../src/storage/journal.js";
import { startWorld } from "../support/world.js";

describe("isolation", () => {
  test("handlers are awaited in order within a chat, while other chats go on", async () => {
    const world = await startWorld({
      prepare: (bot) =>
        bot.on("message", async ({ text, reply }) => {
          if (text === "slow") await new Promise((resolve) => bot.after("10s", resolve));
          await reply(text);
        }),
    });
    const [first, second] = [await world.person("First"), await world.person("Second")];
    await first.say("slow");
    expect([await first.ask("quick"), await second.ask("quick")]).toEqual([[], ["quick"]]);
    await world.advance("10s");
    expect(first.heard()).toEqual(["slow", "quick"]);
  });

  test("a throw, a rejection and a hang name the plugin, and stop nothing else", async () => {
    let signal;
    const faulty = definePlugin({
      name: "faulty",
      setup(bot) {
        bot.hears("throw", () => {
          throw new Error("thrown");
        });
        bot.hears("reject", () => Promise.reject("rejected"));
        bot.hears("hang", (message) => new Promise(() => ({ signal } = message)));
        bot.on("error", () => Promise.reject(new Error("again")));
      },
    });
    const world = await startWorld(faulty, {
      allowFailures: true,
      limits: { handlerTimeout: "5s" },
      prepare: (bot) => bot.on("message", ({ text, reply }) => reply(text)),
    });
    const visitor = await world.person("Visitor");
    for (const text of ["throw", "reject", "hang", "fine"]) await visitor.say(text);
    expect(signal.aborted).toBe(false);
    await world.advance("5s");
    expect(signal.reason.code).toBe("HANDLER_TIMEOUT");
    expect(visitor.heard()).toEqual(["throw", "reject", "hang", "fine"]);
    const logged = world.logs.filter(({ level }) => level === "error");
    expect(logged).toHaveLength(6);
    for (const { message } of logged) expect(message).toContain('The plugin "faulty" failed');
    const status = world.bot.plugins().find(({ name }) => name === "faulty");
    expect([status.failureCount, status.failures[1].message]).toEqual([
      6,
      expect.stringContaining("longer than 5s"),
    ]);
    expect(world.bot.counters()).toMatchObject({
      failures: { faulty: 6 },
      timeouts: { faulty: 1 },
      backlog: 0,
    });
  });

  test("a stop ends although a handler hangs, aborts its signal, and the next start finishes it", async () => {
    const signals = [];
    const world = await startWorld({
      prepare: (bot) =>
        bot.command("hang", { timeout: false }, ({ signal, reply }) =>
          signals.push(signal) === 1 ? new Promise(() => {}) : reply("done"),
        ),
    });
    const visitor = await world.person("Visitor");
    await visitor.say("!hang");
    await world.restart();
    expect([signals[0].aborted, visitor.heard()]).toEqual([true, ["done"]]);
  });

  test("a flood waits on disk and pauses intake, and all of it is handled in order", async () => {
    const gate = {};
    gate.promise = new Promise((resolve) => Object.assign(gate, { resolve }));
    const last = new Map();
    let [begun, disorder] = [0, 0];
    const world = await startWorld({
      prepare: (bot) =>
        bot.on("delivered", { chat: "public" }, async ({ chatId, messageId }) => {
          begun += 1;
          await gate.promise;
          if (messageId < (last.get(chatId) ?? 0)) disorder += 1;
          last.set(chatId, messageId);
        }),
    });
    const { journal } = internalsOf(world.bot.client).core;
    for (let n = 0; n < MAX_BACKLOG; n++) {
      journal
        .sink()
        .emit(
          "delivered",
          { chatId: `c${n % 600}`, chatKind: "public", messageId: n },
          { lane: `c${n % 600}` },
        );
    }
    await world.advance();
    expect([begun, world.bot.counters().backlog]).toEqual([MAX_ACTIVE_LANES, MAX_BACKLOG]);
    const reply = world.bot.on("message", (message) => message.reply("heard"));
    const visitor = await world.person("Visitor");
    for (const text of ["one", "two", "three"]) await visitor.say(text);
    expect(world.bot.counters().backlog).toBeLessThanOrEqual(MAX_BACKLOG + 1);
    gate.resolve();
    await world.advance("5s");
    reply();
    expect([disorder, last.size, world.bot.counters().backlog]).toEqual([0, 600, 0]);
    expect(visitor.heard()).toHaveLength(3);
  });
});

describe("no loops", () => {
  /** Two bots with the same handler, after one has said hello to the other. Gives how many messages each heard. */
  async function duel(handler, { delayMs = 100, forHowLong = "3m" } = {}) {
    const heard = [0, 0];
    const prepare = (side) => (bot) => bot.on("message", (message) => ++heard[side] && handler(message, bot));
    const limits = { repliesPerMinute: 5 };
    const world = await startWorld({ limits, prepare: prepare(0) });
    const { clock, network } = world;
    const rival = new Bot({
      limits,
      clock,
      transport: network.connect(),
      dataFolder: false,
      log: world.bot.log,
    });
    prepare(1)(rival);
    await rival.start();
    network.faults = { delayMs };
    await rival.send(world.bot.id, "hello");
    await world.advance(forHowLong);
    await rival.stop({ crash: true });
    return { heard, counters: world.bot.counters() };
  }

  test.each([
    ["reply", (message) => message.reply("and you")],
    ["send", (message) => message.send("and you")],
    ["bot.send", (message, bot) => bot.send(message.author, "and you")],
  ])("limits.repliesPerMinute ends an exchange by %s", async (_, handler) => {
    const { heard, counters } = await duel(handler);
    expect([heard, counters.repliesHeldBack]).toEqual([[6, 5], 1]);
  });

  test("an exchange too slow for that limit ends all the same", async () => {
    const { heard } = await duel((message) => message.reply("and you"), {
      delayMs: 10_000,
      forHowLong: "1h",
    });
    expect(heard).toEqual([MAX_REPLY_CHAIN + 1, MAX_REPLY_CHAIN]);
  });

  test("the limit is per author, and lifts after a minute", async () => {
    const world = await startWorld({ limits: { repliesPerMinute: 2 }, plugins: { echo: {} } });
    const [first, second] = [await world.person("First"), await world.person("Second")];
    for (const text of "abc") await first.say(`!echo ${text}`);
    expect([first.heard(), await second.ask("!echo d")]).toEqual([["a", "b"], ["d"]]);
    await world.advance("1m");
    expect(await first.ask("!echo e")).toEqual(["e"]);
  });

  test("a bot never handles its own messages, live or from history", async () => {
    const heard = [];
    const world = await startWorld({ prepare: (bot) => bot.on("message", ({ text }) => heard.push(text)) });
    await world.bot.client.chats.joinPublic("lobby");
    await world.bot.send("lobby", "mine");
    await world.restart();
    await world.advance("10m");
    expect([heard, world.bot.client.chats.history("lobby").length]).toEqual([[], 1]);
  });
});

describe("users' text stays text", () => {
  test("a repeated text neither mentions everyone nor is a command", async () => {
    const world = await startWorld({ plugins: { echo: {} } });
    const visitor = await world.person("Visitor");
    await visitor.say(`!echo !ban ${EVERYONE}`);
    const [{ text, mentionsEveryone }] = visitor.inbox;
    expect([text.replaceAll("\u2060", ""), text.startsWith("!"), mentionsEveryone]).toEqual([
      `!ban ${EVERYONE}`,
      false,
      false,
    ]);
    await world.bot.send(visitor.id, `hi ${EVERYONE}`, { verbatim: true });
    await world.advance();
    expect(visitor.inbox[1].mentionsEveryone).toBe(true);
  });

  test("a long reply arrives in parts, in order, and counts once", async () => {
    const long = "😀".repeat(9000);
    const world = await startWorld({
      limits: { repliesPerMinute: 1 },
      prepare: (bot) => bot.command("long", (ctx) => ctx.reply(long)),
    });
    const parts = await (await world.person("Visitor")).ask("!long");
    expect([parts.map((part) => [...part].length), parts.join("")]).toEqual([[4096, 4096, 808], long]);
  });
});
