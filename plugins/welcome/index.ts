import { definePlugin, fill, mention, type Organisation, setting, z } from "waku-steward";

/** People greeted in one post. A Status app shows more mentions than this as a wall of names. */
const MAX_NAMES = 20;

export default definePlugin({
  name: "welcome",
  description: "Greets new members",
  settings: z.object({
    message: setting.text().default("Welcome to {organisation}, {mention}!"),
    channel: setting.text().optional(),
    direct: setting.flag().default(false),
    organisations: setting.list(setting.text()),
    delay: setting.duration().prefault("5s"),
    again: setting.flag().default(false),
  }),
  setup(bot, { message, channel, direct, organisations, delay, again }) {
    const chosen = organisations.length > 0 ? organisations : bot.organisations.hosted().map(({ id }) => id);
    /** By default the first channel in which they can all answer. */
    const channelOf = (organisation: Organisation, people: readonly { key: string }[]) =>
      channel === undefined
        ? (organisation
            .channels()
            .find(({ chatId }) => people.every(({ key }) => organisation.mayPost(key, chatId))) ??
          organisation.channels().find(({ access }) => access === "members" || access === "open"))
        : organisation.channel(channel);
    // A wrong name is better found now than at the first join.
    if (!direct) for (const organisation of chosen) bot.channel({ organisation, channel });
    const greeted = bot.collection<true>("greeted");
    const newcomers = bot.collection<string>("newcomers");

    // The wait lets the newcomer's app start listening, and makes one post of a wave.
    const greet = bot.job("greet", async ({ key: id }) => {
      const organisation = bot.organisations.find(id);
      const prefix = `${id} `;
      const people = newcomers
        .entries({ prefix })
        .map(([key, name]) => ({ key: key.slice(prefix.length), name }))
        .filter(({ key }) => organisation?.roleOf(key));
      newcomers.clear({ prefix });
      if (!organisation) return;
      const size = direct ? 1 : MAX_NAMES;
      for (let start = 0; start < people.length; start += size) {
        const batch = people.slice(start, start + size);
        const to = direct ? batch[0]?.key : channelOf(organisation, batch);
        const text = fill(message, {
          organisation: organisation.name,
          mention: batch.map(({ key }) => mention(key)).join(", "),
          name: batch.map(({ key, name }) => name || mention(key)).join(", "),
          members: organisation.info().memberCount,
        });
        if (to) await bot.send(to, text, { verbatim: true });
      }
    });

    bot.on("member-joined", { organisation: chosen }, ({ organisationId, member, name }) => {
      const key = `${organisationId} ${member}`;
      if (member === bot.id || (!again && greeted.has(key))) return;
      if (!again) greeted.set(key, true);
      if (newcomers.keys({ prefix: `${organisationId} `, limit: 1 }).length === 0) {
        greet.after(delay, undefined, { key: organisationId });
      }
      newcomers.set(key, name);
    });
  },
});
