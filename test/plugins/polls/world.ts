import { startWorld } from "../../support/world.js";

/** A bot with the polls plugin, and three members of its organisation. `wallets` holds the keys that each reveals. */
export async function pollWorld(settings = {}, { seed = 1, chains = undefined, wallets = {} } = {}) {
  const config = {
    name: "Test Bot",
    organisations: {
      guild: { name: "The Guild", access: "on-request", channels: { general: {}, other: {} } },
    },
    plugins: { polls: settings, "join-policy": { default: "accept" } },
    chains,
  };
  const world = Object.assign(await startWorld({ ...config, seed }), { config });
  const guild = () => world.bot.organisations.get("guild");
  const members = {};
  for (const name of ["ann", "bob", "cat"]) {
    if (wallets[name]) {
      const { client } = await world.person(name);
      await world.clock.until(client.organisations.join(guild().link, { wallets: wallets[name] }));
      await world.advance("1s");
    }
    members[name] = await world.member(name);
  }
  return { world, guild, ...members };
}

/** Each answer's count, from the lines that have a bar. */
export const countsIn = (text) =>
  Object.fromEntries(
    [...text.matchAll(/^[█░]{10} (.*): (.*)$/gm)].map(([, answer, count]) => [answer, count]),
  );

export const resultsOf = async (person, which = "") => countsIn((await person.ask(`!results ${which}`))[0]);

export async function fileOf(world, pattern) {
  const files = await world.bot
    .plugins()
    .find(({ name }) => name === "polls")
    .downloads();
  return files.find(({ name }) => pattern.test(name)).content();
}
