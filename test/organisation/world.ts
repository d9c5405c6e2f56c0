import { clientWorld } from "../support/clients.js";

/** An owner that hosts `guild`, and people who come to it, on a memory network. */
export async function guildWorld(settings = {}, { owner: ownerOptions = {}, ...options } = {}) {
  const world = clientWorld(options);
  const current = { settings: { name: "The Guild", ...settings }, confirm: false };
  const prepare = (client) => client.organisations.host("guild", current.settings, current);
  const guild = {
    ...world,
    owner: await world.start("The Owner", { onDisk: true, prepare, ...ownerOptions }),
    get hosted() {
      return guild.owner.organisations.get("guild");
    },
    /** Long enough for a change to be described, and for its keys and answers to arrive. */
    settle: (ms = 6000) => world.clock.advance(ms),

    /** A client that has fetched the guild, as `person.guild`. */
    async outsider(name, more = {}) {
      const person = await world.start(name, more);
      return Object.assign(person, { guild: await person.organisations.fetch(guild.hosted.link) });
    },
    async applicant(name, joining = {}, more = {}) {
      const person = await guild.outsider(name, more);
      await person.guild.join(joining);
      await guild.settle();
      return person;
    },
    async member(name, more = {}) {
      const person = await guild.applicant(name, {}, more);
      await guild.hosted.accept(person.id);
      await guild.settle();
      return person;
    },
    async restartOwner({ settings: changed = {}, confirm = false, ...more } = {}) {
      Object.assign(current, { settings: { ...current.settings, ...changed }, confirm });
      guild.owner = await guild.owner.restart(more);
      await guild.settle();
    },
    async reconfigure(changed, confirm = false) {
      await guild.owner.organisations.host("guild", { ...current.settings, ...changed }, { confirm });
      Object.assign(current.settings, changed);
      await guild.settle();
    },
  };
  await guild.settle();
  return guild;
}

export const textsOf = (client) => client.events("message").map(({ text }) => text);
