import { expect, test } from "vitest";
import { keyOf } from "waku-steward/testing";
import { startWorld } from "../support/world.js";

/** How many new descriptions a reader gets in each of some hours. */
async function perHour(world, hours) {
  const reader = await (await world.person("Reader")).client.organisations.fetch(
    world.bot.organisations.get("guild").link,
  );
  const counts = Array(hours).fill(0);
  for (let step = 0; step < hours * 12; step++) {
    const { clock } = reader.info();
    await world.advance("5m");
    if (reader.info().clock > clock) counts[Math.floor(step / 12)] += 1;
  }
  return counts;
}

test.each([
  [undefined, [1, 1]],
  ["every 20m", [3, 3]],
  ["30 13 * * *", [0, 1]],
])("it is on by default, and follows the schedule %s", async (broadcast, wanted) => {
  expect(await perHour(await startWorld({ organisations: { guild: { broadcast } } }), 2)).toEqual(wanted);
});

test("`broadcast: false` switches it off", async () => {
  const world = await startWorld({ plugins: { broadcast: false } });
  expect([await perHour(world, 2), world.bot.broadcasts()[0].nextAtMs]).toEqual([[0, 0], undefined]);
});

test("!broadcast publishes now, for admins only", async () => {
  const world = await startWorld({ plugins: { broadcast: { admins: keyOf("Admin") } } });
  const member = await world.member("Member");
  await world.advance("1m");
  const { clock } = member.organisation.info();
  expect(await member.ask("!broadcast")).toEqual(["Only admins can use `!broadcast`."]);
  expect(member.organisation.info().clock).toBe(clock);
  expect(await (await world.person("Admin")).ask("!broadcast")).toEqual(["Published The Guild."]);
  expect(member.organisation.info().clock).toBeGreaterThan(clock);
  expect(world.bot.broadcasts()).toMatchObject([{ organisation: "guild", lastAtMs: world.clock.now() }]);
});
