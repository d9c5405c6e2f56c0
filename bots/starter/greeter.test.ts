import assert from "node:assert/strict";
import { test } from "node:test";
import { testBot } from "waku-steward/testing";
import greeter from "./greeter.js";

test("it greets a member, and remembers them through a crash", async (t) => {
  const world = await testBot(greeter, { settings: { greeting: "Hi" } });
  t.after(() => world.stop());
  const member = await world.member("A Member");

  assert.match(String(await member.ask("!hello")), /^Hi, .* visit 1\.$/);
  await world.crash();
  assert.match(String(await member.ask("!hello")), /visit 2\.$/);
});
