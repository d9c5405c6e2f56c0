import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { Bot } from "waku-steward";
import { silentLogger } from "../../src/base/logger.js";
import { exposes, filesIn, historyOf } from "../archive/world.js";
import { scratchFolder } from "../support/folders.js";
import { staticHost } from "../support/static-host.js";
import { startWorld } from "../support/world.js";

async function archiving(settings = {}, options = {}) {
  const baseFolder = scratchFolder();
  const folder = join(baseFolder, "public");
  const host = await staticHost(folder);
  const archive = { folder: "public", url: host.url, ...settings };
  const world = await startWorld({ baseFolder, plugins: { archive }, ...options });
  return { world, folder, host };
}

/** Lets time pass, then waits for the disk, which test time knows nothing of. */
async function written(world, duration) {
  await world.advance(duration);
  await world.until(() =>
    world.bot.plugins().every(({ schedules }) => !schedules.some(({ running }) => running)),
  );
}

test("writes beside steward.yaml on its schedule, and takes out a deleted message at once", async () => {
  const { world, folder, host } = await archiving();
  const alice = await world.member("Alice");
  const { id } = await alice.say("regretted");
  await alice.say("kept");
  await written(world, "1m");
  expect(await alice.client.archive.offered(alice.organisation)).toBe(host.url);
  expect(exposes(folder, "regretted")).toBe(true);

  await alice.client.chats.delete(id);
  await written(world, "1s");
  expect([exposes(folder, "regretted"), exposes(folder, "kept")]).toEqual([false, true]);
});

test("archives the history from before it was set up, of the organisations named and no others", async () => {
  const folder = scratchFolder();
  const world = await startWorld({ organisations: { guild: {}, other: {} } });
  for (const key of ["guild", "other"])
    await world.bot.organisations.get(key).send("general", `said in ${key}`);
  await world.restart({ plugins: { archive: { folder, organisations: "guild", layout: "linked" } } });
  await written(world, "1s");
  expect([exposes(folder, "said in guild"), exposes(folder, "said in other")]).toEqual([true, false]);
  expect(filesIn(folder)).toHaveLength(3);
});

test("reports a folder that cannot be written, and catches up once it can", async () => {
  const { world, folder } = await archiving({}, { allowFailures: true });
  await written(world, "1s");
  rmSync(folder, { recursive: true });
  writeFileSync(folder, "in the way");
  await world.bot.organisations.get("guild").send("general", "not lost");
  await world.advance("1m");
  await world.until(() => world.failures.length > 0);
  expect(world.failures).toMatchObject([
    { plugin: "archive", error: { message: expect.stringContaining(folder) } },
  ]);
  rmSync(folder);
  await written(world, "1m");
  expect(exposes(folder, "not lost")).toBe(true);
});

test("reads another's archive from the configured address, and answers none of it", async () => {
  const { world, folder, host } = await archiving();
  const mirror = await staticHost(folder);
  const guild = world.bot.organisations.get("guild");
  await (await world.member("Alice")).say("!echo from long ago");
  await written(world, "1m");
  world.network.forgetHistory();
  await guild.broadcast();
  await world.advance("1s");

  const errors = [];
  const reader = new Bot({
    ...{ name: "Reader Bot", dataFolder: false, clock: world.clock, log: silentLogger },
    transport: world.network.connect(),
    join: [guild.link],
    plugins: { echo: {}, archive: { read: { organisation: guild.link, from: mirror.url } } },
  });
  onTestFinished(() => reader.stop({ crash: true }));
  reader.on("error", ({ error }) => errors.push(error));
  await reader.start();
  await world.advance("10s");
  await world.until(() => historyOf(reader.client).length > 0);
  await world.advance("10s");
  expect([historyOf(reader.client), host.requests, errors]).toEqual([["!echo from long ago"], [], []]);
});

test.each([
  [{}, /give a `folder`/],
  [{ url: "https://example.org/" }, /give a `folder`/],
  [{ folder: "x", url: "example.org" }, /http or https URL/],
  [{ folder: "x", url: "https://example.org/?key=1" }, /no password, query or fragment/],
  [{ read: { organisation: "The Guild", from: "https://example.org/" } }, /organisation/],
  [{ folder: "x", organisations: ["gild"] }, /Did you mean "guild"/],
])("refuses the settings %j before the start", async (archive, message) => {
  await expect(
    startWorld({ baseFolder: scratchFolder(), plugins: { archive }, allowFailures: true }),
  ).rejects.toThrow(message);
});
