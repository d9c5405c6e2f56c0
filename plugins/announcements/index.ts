import { definePlugin, fill, setting, z } from "waku-steward";

const MOMENT = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d)(:\d\d(?:\.\d+)?)? ?(?:Z|UTC|([+-]\d\d):?(\d\d)?)$/i;

/** A time with its offset, also with a space for the T, no seconds, or no colon in the offset. */
const moment = z.preprocess(
  (written: string) => {
    const [, day, time, seconds = ":00", hours, minutes = "00"] = MOMENT.exec(String(written).trim()) ?? [];
    return day ? `${day}T${time}${seconds}${hours ? `${hours}:${minutes}` : "Z"}` : written;
  },
  z.iso.datetime({ offset: true, error: "write a time with its offset, such as 2027-03-01T09:00:00+01:00" }),
);

const post = z
  .object({
    text: setting.text(),
    schedule: setting.schedule().optional(),
    at: moment.optional(),
    timeZone: setting.timeZone().optional(),
    organisation: setting.text().optional(),
    channel: setting.text().optional(),
    pin: setting.flag().default(false),
    skipAfter: setting.duration().optional(),
  })
  .refine(
    ({ schedule, at }) => (schedule === undefined) !== (at === undefined),
    "give either `schedule` or `at`",
  );

export default definePlugin({
  name: "announcements",
  description: "Posts on a schedule",
  settings: z.object({
    timeZone: setting.timeZone().optional(),
    posts: z.record(z.string(), post).default({}),
  }),
  setup(bot, settings) {
    /** For each one-off post, the time for which it has been planned. */
    const planned = bot.collection<number>("planned");

    for (const [
      name,
      { text, schedule, at, timeZone = settings.timeZone, pin, skipAfter, ...where },
    ] of Object.entries(settings.posts)) {
      const target = bot.channel(where);
      const announce = async ({ dueAtMs }: { dueAtMs: number }): Promise<void> => {
        if (skipAfter !== undefined && bot.clock.now() - dueAtMs > skipAfter) {
          return bot.log.info(`Skipped the post "${name}", which is too late`);
        }
        const { organisation, channel } = target();
        const values = { organisation: organisation.name, members: organisation.info().memberCount };
        const sent = await bot.send(channel, fill(text, values), { verbatim: true });
        if (sent && pin) await bot.client.chats.pin(sent.id);
      };

      if (schedule !== undefined) {
        bot.schedule(name, schedule, { timeZone }, announce);
        continue;
      }
      const atMs = Date.parse(at ?? "");
      const job = bot.job(name, announce);
      if (planned.get(name) === atMs) continue;
      planned.set(name, atMs);
      job.cancel(name);
      if (atMs > bot.clock.now()) job.at(atMs, undefined, { key: name });
      else bot.log.warn(`The time of the post "${name}" has passed, so it will not be sent`);
    }
  },
});
