import { writeFileSync } from "node:fs";
import { join } from "node:path";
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
