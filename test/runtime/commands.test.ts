import { describe, expect, test } from "vitest";
import { chatKeyOf } from "waku-steward";
import { keyOf } from "waku-steward/testing";
import { startWorld } from "../support/world.js";

/** Gives a function that types a line and returns the answer. The command answers with its arguments. */
async function asking(args) {
  const world = await startWorld({
    limits: { repliesPerMinute: 1000 },
    prepare: (bot) =>
      bot.command("try", { args, aliases: ["t"] }, (ctx) => ctx.reply(JSON.stringify(ctx.args))),
  });
  const visitor = await world.person("Visitor");
  return async (line) => {
    const [answer] = await visitor.ask(line);
    return answer?.startsWith("{") ? JSON.parse(answer) : answer;
  };
}

describe("arguments", () => {
  test("letter case, extra spaces, aliases and a phone's quotes make no difference", async () => {
    const ask = await asking({ title: "text", count: "number" });
    for (const line of [
      '!try "two words" 3',
      '  !TRY   "two words"    3  ',
      "!Try “two words” 3",
      "! try „two words“\u00a03",
      "!t ‘two words’ 3",
      '!T “two words"\n3',
    ]) {
      expect(await ask(line), line).toEqual({ title: "two words", count: 3 });
    }
    expect(await ask("!trying 1 2")).toBeUndefined();
    expect(await ask("say !try a 2")).toBeUndefined();
  });

  test("each type is read, and the last text takes all that is left", async () => {
    const ask = await asking({
      who: "member",
      wait: "duration",
      times: "integer",
      mode: ["loud", "soft"],
      note: "text",
    });
    const key = keyOf("Someone");
    const wanted = { who: key, wait: 5_400_000, times: -2, mode: "loud", note: "don't  be 'late'" };
    expect(await ask(`!try @${key} 1H30m -2 LOUD don't  be 'late'`)).toEqual(wanted);
    expect(await ask(`!try ${chatKeyOf(key)} "90 min" -2 loud don't  be 'late'`)).toEqual(wanted);
  });

  test("an optional argument is passed over when the word is not of its type", async () => {
    const ask = await asking({ wait: "duration?", note: "text?" });
    expect(await ask("!try 5m tea time")).toEqual({ wait: 300_000, note: "tea time" });
    expect(await ask("!try tea time")).toEqual({ note: "tea time" });
    expect(await ask("!try")).toEqual({});
  });

  test.each([
    ["!try", "<count> is missing."],
    ["!try many", "<count> must be a number."],
    ["!try 0x10", "<count> must be a number."],
    ["!try Infinity", "<count> must be a number."],
    ["!try 1 soon", "<wait> must be a duration, such as 10m or 1h30m."],
  ])("%s gets the cause and the usage line", async (line, cause) => {
    const ask = await asking({ count: "number", wait: "duration?" });
    expect(await ask(line)).toBe(`${cause}\nUsage: \`!try <count> [wait]\``);
  });

  test("words that are left over are refused", async () => {
    expect(await (await asking({ name: "word" }))("!try two words")).toContain("too many words");
  });
});

describe("who may, and how often", () => {
  const prepare = (bot) => {
    bot.command("secret", { role: "admin", allow: keyOf("Helper"), description: "For staff" }, (ctx) =>
      ctx.reply("ok"),
    );
    bot.command(
      "roll",
      { cooldown: "1m", aliases: "dice", args: { sides: "integer?" }, description: "Rolls" },
      (ctx) => ctx.reply(`rolled as ${ctx.command}`),
    );
    bot.command("egg", { hidden: true }, (ctx) => ctx.reply("found"));
  };
  const start = () => startWorld({ admins: [keyOf("Admin")], prepare });

  test("a role admits the bot's admins and the allowed keys", async () => {
    const world = await start();
    expect(await (await world.person("Admin")).ask("!secret")).toEqual(["ok"]);
    expect(await (await world.person("Helper")).ask("!secret")).toEqual(["ok"]);
    expect(await (await world.person("Visitor")).ask("!secret")).toEqual(["Only admins can use `!secret`."]);
  });

  test("`allow` alone does not admit the owner of an organisation that the bot has joined", async () => {
    const world = await startWorld({
      prepare: (bot) => bot.command("pay", { allow: keyOf("Helper") }, (ctx) => ctx.reply("paid")),
    });
    const other = await world.person("Another owner");
    const theirs = await other.client.organisations.host("theirs", { access: "open" });
    await world.advance("10s");
    await world.clock.until(world.bot.client.organisations.join(theirs.link));
    await world.advance("10s");
    expect(await other.ask("!pay", { in: theirs.channel("general").chatId })).toEqual([
      "Only admins can use `!pay`.",
    ]);
  });

  test("a bridged message cannot use the rights of the bridge", async () => {
    const bridge = await (await start()).member("Admin");
    expect(
      await bridge.ask({ text: "!secret", bridged: { bridge: "discord", userName: "stranger" } }),
    ).toEqual([]);
    expect(await bridge.ask("!secret")).toEqual(["ok"]);
  });

  test("a cooldown is per person, is explained once, and is not spent by a wrong call", async () => {
    const world = await start();
    const visitor = await world.person("Visitor");
    expect((await visitor.ask("!roll x"))[0]).toContain("Usage");
    expect(await visitor.ask("!dice")).toEqual(["rolled as roll"]);
    await world.advance("20s");
    expect(await visitor.ask("!roll")).toEqual(["You can use `!roll` again in 40s."]);
    expect(await visitor.ask("!roll")).toEqual([]);
    expect(await (await world.person("Other")).ask("!roll")).toEqual(["rolled as roll"]);
    await world.advance("40s");
    expect(await visitor.ask("!roll")).toEqual(["rolled as roll"]);
  });

  test("!help lists what the asker can use, and explains one command", async () => {
    const world = await start();
    const visitor = await world.person("Visitor");
    expect(await visitor.ask("!help")).toEqual(["Commands:\n`!roll [sides]` – Rolls"]);
    expect((await (await world.person("Admin")).ask("!HELP"))[0]).toContain("`!secret` – For staff");
    expect(await visitor.ask("!help !dice")).toEqual(["`!roll [sides]` – Rolls\nAlso: `!dice`\nOnce in 1m."]);
    expect((await visitor.ask("!help rol"))[0]).toContain("Did you mean `!roll`?");
    expect(await visitor.ask("!egg")).toEqual(["found"]);
  });

  test("a plugin may have its own !help", async () => {
    const world = await startWorld({
      plugins: { echo: {} },
      prepare: (bot) => bot.command("help", (ctx) => ctx.reply("mine")),
    });
    expect(await (await world.person("Visitor")).ask("!help")).toEqual(["mine"]);
  });
});

test("a wrong declaration is refused, and says why", async () => {
  const { bot } = await startWorld({ plugins: { echo: {} } });
  expect(() => bot.command("two words", () => {})).toThrow("cannot be a command");
  expect(() => bot.command("say", { aliases: "ECHO" }, () => {})).toThrow(
    '!echo is declared by both "echo" and "bot"',
  );
  expect(() => bot.command("a", { args: { n: "nummer" } }, () => {})).toThrow('has the type "nummer"');
  expect(() => bot.command("a", { coolDown: "1m" }, () => {})).toThrow('Did you mean "cooldown"?');
  expect(() => bot.command("a", { role: "amdin" }, () => {})).toThrow('Did you mean "admin"?');
});
