import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { StewardError } from "waku-steward";
import { MemoryTransport } from "../../src/network/memory-transport.js";
import { startSteward } from "../support/cli.js";
import { scratchFolder } from "../support/folders.js";
import { adminWorld } from "./support.js";

const OPEN = { headers: { authorization: undefined } };

test("the port answers while the bot is starting", async () => {
  const early = [];
  await adminWorld({
    async prepare(_, { url, signInUrl }) {
      const headers = { authorization: `Bearer ${signInUrl.split("=")[1]}` };
      for (const path of ["healthz", "metrics", "api/status", "api/members"])
        early.push((await fetch(`${url}/${path}`, { headers })).status);
    },
  });
  expect(early).toEqual([503, 200, 200, 503]);
});

test("/healthz goes bad when reception stops, and recovers", async () => {
  const world = await adminWorld();
  expect(await world.raw("/healthz", OPEN)).toMatchObject({ status: 200, healthy: true });
  await world.disconnect();
  expect(await world.raw("/healthz", OPEN)).toMatchObject({
    status: 503,
    problems: [expect.stringContaining("out of reach")],
  });
  await world.reconnect();
  expect((await world.raw("/healthz", OPEN)).status).toBe(200);
});

test("/healthz goes bad within 30 s when a peer delivers but refuses what is sent", async ({
  onTestFinished,
}) => {
  const world = await adminWorld();
  const spy = vi
    .spyOn(MemoryTransport.prototype, "publish")
    .mockRejectedValue(new StewardError("NETWORK_UNAVAILABLE", "No."));
  onTestFinished(() => spy.mockRestore());
  await world.hosted().send("general", "Anyone?");
  await world.advance("5s");
  expect((await world.raw("/healthz", OPEN)).status).toBe(200);
  await world.advance("25s");
  expect(await world.raw("/healthz", OPEN)).toMatchObject({
    status: 503,
    problems: [expect.stringContaining("No peer has taken")],
  });
  spy.mockRestore();
  await world.advance("1m");
  expect((await world.raw("/healthz", OPEN)).status).toBe(200);
});

test.skipIf(process.platform === "win32")(
  "/healthz notices a real node that freezes with its sockets open",
  { timeout: 240_000 },
  async () => {
    const folder = scratchFolder();
    const node = startSteward(["node", "--data", join(folder, "node"), "--port", "0", "--json"]);
    const config = join(folder, "steward.yaml");
    writeFileSync(
      config,
      JSON.stringify({ name: "Health Bot", network: { peers: (await node.ready).peers.slice(0, 1) } }),
    );
    const bot = startSteward([
      "run",
      "--config",
      config,
      "--data",
      join(folder, "bot"),
      "--admin-port",
      "0",
      "--json",
    ]);
    const { admin } = await bot.ready;
    const health = async () => (await fetch(`${admin}/healthz`)).status;
    expect(await health()).toBe(200);
    node.child.kill("SIGSTOP");
    await expect.poll(health, { timeout: 90_000, interval: 250 }).toBe(503);
    node.child.kill("SIGCONT");
    await expect.poll(health, { timeout: 90_000, interval: 250 }).toBe(200);
  },
);

test("/metrics follows what the bot does", async () => {
  const world = await adminWorld({ plugins: { echo: {} } });
  await (await world.member("Ada_1")).ask("!echo hi");
  await world.applicant("Ben_2");
  const { text, headers } = await world.raw("/metrics", OPEN);
  expect(headers["content-type"]).toContain("text/plain; version=0.0.4");
  expect(text.split("\n")).toEqual(
    expect.arrayContaining([
      "steward_healthy 1",
      'steward_members{organisation="guild"} 2',
      'steward_join_requests{organisation="guild"} 1',
      'steward_commands_total{command="echo"} 1',
      "# TYPE steward_commands_total counter",
      expect.stringMatching(/^process_resident_memory_bytes \d+/),
    ]),
  );
  await world.disconnect();
  await world.hosted().send("general", "Waiting");
  await world.advance("7s");
  expect((await world.raw("/metrics", OPEN)).text.split("\n")).toEqual(
    expect.arrayContaining(["steward_healthy 0", "steward_online 0", "steward_outbox_oldest_seconds 7"]),
  );
});
