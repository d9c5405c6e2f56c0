import { describe, expect, test } from "vitest";
import { EVERYONE, mention } from "waku-steward";
import { keyOf } from "waku-steward/testing";
import { startWorld } from "../support/world.js";

async function start(moderation) {
  const world = await startWorld({ plugins: { moderation, echo: {} } });
  const member = await world.member("Member");
  /** Whether a post is deleted, as its author sees it. */
  const removes = async (text, author = member) => {
    const { id } = await author.say(text);
    return author.client.chats.message(id).deleted;
  };
  return { world, member, removes, guild: () => world.bot.organisations.get("guild") };
}

describe("rules", () => {
  test("a blocked word is found through case, width, accents and invisible marks, but not inside another", async () => {
    const { member, removes } = await start({ words: { list: ["scam", "free coin*"] } });
    for (const text of ["a SCAM!", "ｓｃａｍ", "scäm", "sc\u200bam", "free  coins"])
      expect(await removes(text), text).toBe(true);
    for (const text of ["scampi", "carefree coin"]) expect(await removes(text), text).toBe(false);
    expect(member.heard()).toEqual([`${mention(member.id)}, please mind your words.`]);
  });

  test("a removed post reaches no other plugin, and an edit is judged too", async () => {
    const { world, member } = await start({ words: { list: "scam", action: "delete" } });
    expect(await member.ask("!echo scam")).toEqual([]);
    const { id } = await member.say("harmless");
    await member.client.chats.edit(id, "scam");
    await world.advance();
    expect(member.client.chats.message(id).deleted).toBe(true);
  });

  test("links are allowed by their real host", async () => {
    const { removes } = await start({ links: { allow: ["example.org"] } });
    for (const text of [
      "https://example.org/a",
      "(see HTTP://docs.Example.org).",
      "www.example.org",
      "no link.here",
    ]) {
      expect(await removes(text), text).toBe(false);
    }
    for (const text of [
      "https://example.org.example.com",
      "https://example.org@example.com",
      "www.example.com",
      "https://notexample.org",
    ]) {
      expect(await removes(text), text).toBe(true);
    }
  });

  test("too many mentions, or one of everyone, are removed", async () => {
    const { removes } = await start({ mentions: { max: 2 } });
    const naming = (...names) => names.map((name) => mention(keyOf(name))).join(" ");
    expect([
      await removes(naming("a", "b", "a")),
      await removes(naming("a", "b", "c")),
      await removes(`hi ${EVERYONE}`),
    ]).toEqual([false, true, true]);
  });

  test("a flood is cut from the post that is one too many, and history is not a flood", async () => {
    const { world, member, removes } = await start({ flood: { messages: 3, per: "10s" } });
    const outcomes = [];
    for (let n = 0; n < 5; n++) outcomes.push(await removes(`post ${n}`));
    await world.advance("10s");
    expect([...outcomes, await removes("calm")]).toEqual([false, false, false, true, true, false]);
    expect(member.heard()).toHaveLength(1);
    await world.crash({
      async meanwhile() {
        for (let n = 0; n < 10; n++) await member.say(`!echo ${n}`);
      },
      down: "1m",
    });
    expect(member.heard()).toEqual([..."0123456789"]);
  });

  test("strikes lead to a kick, and a rule can ban at once", async () => {
    const { world, member, guild } = await start({
      words: { list: "scam" },
      links: { action: ["delete", "ban"] },
      strikes: { max: 2 },
    });
    await member.say("scam");
    await member.say("scam");
    expect(guild().roleOf(member.id)).toBe("member");
    await world.crash({ down: "2m" });
    await member.say("scam");
    expect(guild().roleOf(member.id)).toBeUndefined();
    const linker = await world.member("Linker");
    await Promise.all([linker.say("https://example.com/1"), linker.say("https://example.com/2")]);
    expect(guild().bans()).toMatchObject([{ key: linker.id }]);
  });

  test("a post that its author has already deleted still counts", async () => {
    const { world, member, guild } = await start({ words: { list: "scam", action: ["delete", "kick"] } });
    const { id } = await member.client.chats.send(member.organisation.channel("general").chatId, "scam");
    await member.client.chats.delete(id);
    await world.advance("1s");
    expect(guild().roleOf(member.id)).toBeUndefined();
  });

  test("a rule can be switched on or off by a word, and a number may be quoted", async () => {
    const { removes } = await start({ links: "on", words: "off", mentions: { max: "0" }, dryRun: "no" });
    expect([
      await removes("www.example.com"),
      await removes(mention(keyOf("a"))),
      await removes("fine"),
    ]).toEqual([true, true, false]);
  });

  test("staff and exempt keys are left alone", async () => {
    const { world, removes } = await start({
      words: { list: "scam" },
      exempt: keyOf("Member"),
      admins: keyOf("Named"),
    });
    const people = [
      await world.member("Admin", { role: "admin" }),
      await world.member("Named"),
      await world.member("Other"),
    ];
    const outcomes = [await removes("scam")];
    for (const person of people) outcomes.push(await removes("scam", person));
    expect(outcomes).toEqual([false, false, false, true]);
  });
});

describe("commands", () => {
  test("admins kick, ban and unban, and the audit log says who and why", async () => {
    const { world, member, guild } = await start({});
    const admin = await world.member("Admin", { role: "admin" });
    expect(await member.ask("!ban Admin")).toEqual(["Only admins can use `!ban`."]);
    expect(await admin.ask(`!kick ${mention(world.bot.id)}`)).toEqual([
      "Staff cannot be removed by a command.",
    ]);
    expect(await admin.ask("!kick member too loud")).toEqual([`Kicked ${mention(member.id)}.`]);
    expect(guild().audit()[0]).toMatchObject({ action: "kick", reason: `${admin.id}: too loud` });
    await world.advance("1s");
    expect(await member.join()).toBe("member");
    expect(await admin.ask("!ban Member")).toEqual([`Banned ${mention(member.id)}.`]);
    await world.advance("1s");
    expect(member.organisation.membership).toBe("banned");
    expect(await admin.ask("!unban member")).toEqual([`Unbanned ${mention(member.id)}.`]);
    expect(guild().bans()).toEqual([]);
  });
});

test("a dry run changes nothing, by rule or by command, and shows what it would have done", async () => {
  const { world, member, guild } = await start({
    dryRun: true,
    words: { list: "scam", action: ["warn", "delete", "ban"] },
    admins: keyOf("Admin"),
  });
  expect(await member.ask("!echo scam")).toEqual(["scam"]);
  expect(await (await world.person("Admin")).ask(`!kick ${member.id}`)).toEqual([
    `Dry run: I would kick ${mention(member.id)}.`,
  ]);
  expect([guild().roleOf(member.id), guild().bans()]).toEqual(["member", []]);
  expect(member.client.chats.history(member.inbox[0].chatId).some(({ deleted }) => deleted)).toBe(false);
  const rows = await world.bot
    .plugins()
    .find(({ name }) => name === "moderation")
    .tables[0].rows();
  expect(rows.map(({ action, dryRun }) => dryRun && action)).toEqual(["kick", "ban", "delete", "warn"]);
});
