import { startWorld } from "../../support/world.js";

/** A bot with the polls plugin, and three members of its organisation. `join` holds each one's join options. */
export async function pollWorld(settings = {}, { seed = 1, chains = undefined, join = {} } = {}) {
  const config = {
    name: "Test Bot",
    organisations: { guild: { name: "The Guild", access: "on-request", channels: { general: {}, other: {} } } },
    plugins: { polls: settings, "join-policy": { default: "accept" } },
    chains,
  };
  const world = Object.assign(await startWorld({ ...config, seed }), { config });
  const guild = () => world.bot.organisations.get("guild");
  const members = {};
  for (const name of ["Ann", "Bob", "Cat"]) members[name.toLowerCase()] = await world.member(name, join[name]);
  return { world, guild, ...members };
}

/** Each answer's count, from the lines that have a bar. */
export const countsIn = (text) =>
  Object.fromEntries([...text.matchAll(/^[█░]{10} (.*): (.*)$/gm)].map(([, answer, count]) => [answer, count]));

export const resultsOf = async (person, which = "") => countsIn((await person.ask(`!results ${which}`))[0]);

export async function fileOf(world, pattern) {
  const files = await world.bot.plugins().find(({ name }) => name === "polls").downloads();
  return files.find(({ name }) => pattern.test(name)).content();
}
