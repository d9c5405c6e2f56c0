import { expect, onTestFinished, test } from "vitest";
import { startAdmin } from "waku-steward/admin";
import { keyOf } from "waku-steward/testing";
import { internalsOf } from "../../src/client/internals.js";
import { startWorld } from "../support/world.js";

test("a notice reaches the bot's admins and the API, and an outage's ends with it", async () => {
  const world = await startWorld({ admins: [keyOf("The Admin")] });
  const admin = await world.person("The Admin");
  const server = await startAdmin(world.bot, { port: 0 });
  onTestFinished(() => server.stop());
  const headers = { authorization: `Bearer ${server.signInUrl.match(/[\w-]+$/)[0]}` };
  const shown = async () =>
    (await (await fetch(`${server.url}/api/status`, { headers })).json()).organisations[0].notices;
  const [{ state }] = internalsOf(world.bot.client).registry.hosted();

  state.notice("chain-unavailable", "The chain is down.");
  await world.advance("25h");
  expect(admin.heard()).toEqual(["The chain is down."]);
  expect(await shown()).toMatchObject([{ text: "The chain is down." }]);
  state.notice("chain-restored", "The chain is back.");
  expect(await shown()).toEqual([]);
});
