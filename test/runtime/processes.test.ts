import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as pause } from "node:timers/promises";
import { expect, onTestFinished, test, vi } from "vitest";
import { Client } from "waku-steward";
import { startNode, startSteward } from "../support/cli.js";
import { scratchFolder } from "../support/folders.js";

const PATIENCE = { timeout: 90_000, interval: 50 };

/** Runs the built library with the plugin `plugin.js` of a folder, and says when it is ready. */
const PROGRAM = `
  const { Bot } = await import(${JSON.stringify(new URL("../../dist/src/index.js", import.meta.url).href)});
  const bot = new Bot({
    network: { peers: [process.argv[1]] },
    limits: { repliesPerMinute: 100000 },
    plugins: { "./plugin.js": {} },
  });
  await bot.client.chats.joinPublic("lobby");
  await bot.start();
  console.log(JSON.stringify({ event: "ready", identity: bot.id }));
`;

async function setting(plugin) {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, "plugin.js"), plugin);
  const { peers } = await startSteward(["node", "--data", scratchFolder(), "--port", "0", "--json"]).ready;
  const peer = peers.find((address) => address.includes("/ws"));
  const person = async () => {
    const client = new Client({ network: { peers: [peer] } });
    onTestFinished(() => client.stop({ crash: true }));
    const inbox = [];
    client.on("message", (message) => inbox.push(message));
    await client.chats.joinPublic("lobby");
    await client.start();
    return { client, inbox };
  };
  const startBot = () =>
    startNode(["--input-type=module", "-e", PROGRAM, peer], { cwd, env: { STEWARD_DATA: "data" } });
  return { cwd, peer, person, startBot };
}

// The pauses spread a handler's effects over several commits, so that a kill can fall between any two.
const COUNTER = `
  const pause = () => new Promise((resolve) => setTimeout(resolve, Math.random() * 20));
  export default { name: "counter", setup(bot) {
    const store = bot.store({ count: 0 });
    const byAuthor = bot.collection("by author");
    const finish = bot.job("finish", async ({ data }) => {
      byAuthor.update("jobs", (jobs = 0) => jobs + 1);
      await pause();
      await bot.send(data.chatId, { text: "job", replyTo: data.id });
    });
    bot.command("count", async (ctx) => {
      if (ctx.replayed) console.log("replayed");
      const count = await store.update((data) => ++data.count);
      await pause();
      await ctx.reply("count " + count);
      await pause();
      byAuthor.update(ctx.author, (mine = 0) => mine + 1);
      await pause();
      finish.after(0, { chatId: ctx.chatId, id: ctx.id });
      await ctx.reply("done");
    });
    bot.command("totals", (ctx) => ctx.reply(JSON.stringify([store.data.count, byAuthor.get(ctx.author), byAuthor.get("jobs")])));
  } };
`;

test("through SIGKILLs at random moments, each message has its replies once and its writes once", {
  timeout: 300_000,
}, async () => {
  const { person, startBot } = await setting(COUNTER);
  let bot = startBot();
  const { identity } = await bot.ready;
  const senders = [
    { ...(await person()), chatId: "lobby" },
    { ...(await person()), chatId: identity },
  ].map((sender) => ({ ...sender, sent: [] }));
  const send = () =>
    Promise.all(
      senders.map(async ({ client, chatId, sent }) =>
        sent.push((await client.chats.send(chatId, "!count")).id),
      ),
    );

  const kills = Number(process.env.STEWARD_TEST_KILLS ?? 8);
  let cutShort = 0;
  // It goes on until a kill has certainly fallen inside a handler.
  for (let round = 0; round < kills || cutShort === 0; round++) {
    // Every fourth kill falls anywhere in the start.
    if (round % 4 === 3) await Promise.race([bot.ready, pause(Math.random() * 3000)]);
    else await bot.ready;
    for (let burst = Math.random() * 6; burst > 0; burst--) {
      await send();
      await pause(Math.random() * 80);
    }
    if ((await bot.kill()).stdout.includes("replayed")) cutShort += 1;
    await send();
    bot = startBot();
  }
  await bot.ready;

  const total = senders[0].sent.length;
  const answersTo = (inbox, id) => inbox.filter(({ replyTo }) => replyTo === id).map(({ text }) => text);
  const counts = [];
  for (const { inbox, sent } of senders) {
    await vi.waitFor(
      () => expect(sent.filter((id) => answersTo(inbox, id).length < 3)).toEqual([]),
      PATIENCE,
    );
  }
  for (const { client, inbox, chatId, sent } of senders) {
    const { id } = await client.chats.send(chatId, "!totals");
    await vi.waitFor(() => expect(answersTo(inbox, id)).toHaveLength(1), PATIENCE);
    expect(JSON.parse(answersTo(inbox, id)[0])).toEqual([2 * total, total, 2 * total]);
    await client.refresh();
    for (const parent of sent) {
      const [count, ...rest] = answersTo(inbox, parent).sort();
      expect(rest).toEqual(["done", "job"]);
      counts.push(Number(count.split(" ")[1]));
    }
  }
  expect(counts.sort((a, b) => a - b)).toEqual(Array.from({ length: 2 * total }, (_, n) => n + 1));
});

test("a promise that a plugin forgot, or a throw in a timer of its own, is logged against it and ends nothing", async () => {
  const { person, startBot } = await setting(`export default { name: "sloppy", setup(bot) {
    bot.command("forget", () => void Promise.reject(new Error("forgotten")));
    bot.command("later", () => void setTimeout(() => { throw new Error("thrown later"); }));
    bot.command("ping", (ctx) => ctx.reply("pong"));
  } };`);
  const bot = startBot();
  await bot.ready;
  const { client, inbox } = await person();
  for (const text of ["!forget", "!later"]) await client.chats.send("lobby", text);
  await vi.waitFor(() => {
    expect(bot.output.stderr).toContain('The plugin "sloppy" failed in !forget: forgotten');
    expect(bot.output.stderr).toContain('The plugin "sloppy" failed in !later: thrown later');
  }, PATIENCE);
  await client.chats.send("lobby", "!ping");
  await vi.waitFor(() => expect(inbox).toMatchObject([{ text: "pong" }]), PATIENCE);
});

test("steward run --watch swaps a plugin without dropping the connection", async () => {
  const version = (answer) =>
    `export default { name: "live", setup(bot) { bot.command("v", (ctx) => ctx.reply("${answer}")); } };`;
  const { cwd, peer, person } = await setting(version("one"));
  writeFileSync(join(cwd, "steward.yaml"), `network: { peers: ["${peer}"] }\nplugins:\n  ./plugin.js: {}\n`);
  const bot = startSteward(["run", "--watch", "--json", "--data", "data", "--admin-port", "0"], { cwd });
  const { identity } = await bot.ready;
  const { client } = await person();
  const ask = async () =>
    (await Promise.all([client.next("message"), client.chats.send(identity, "!v")]))[0].text;
  const edit = (text, outcome) => {
    writeFileSync(join(cwd, "plugin.js"), text);
    return vi.waitFor(() => expect(bot.output.stderr).toContain(outcome), PATIENCE);
  };
  expect(await ask()).toBe("one");
  await edit("export default {", "Kept the running version");
  expect(await ask()).toBe("one");
  await edit(version("two"), "Reloaded ./plugin.js");
  expect(await ask()).toBe("two");
  expect(bot.output.stderr).not.toContain("Lost the network");
  expect((await bot.kill("SIGTERM")).code).toBe(0);
});
