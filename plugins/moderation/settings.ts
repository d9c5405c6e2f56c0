import { setting, z } from "waku-steward";

/** From mildest to hardest. */
export const ACTIONS = ["warn", "delete", "kick", "ban"] as const;
export type Action = (typeof ACTIONS)[number];

const actions = (...defaults: Action[]): z.ZodType<Action[]> =>
  setting.list(setting.choice(...ACTIONS)).default(defaults);

/** A rule that is off unless it is named. Naming it with nothing under it gives its defaults. */
const rule = <Shape extends z.ZodRawShape>(
  shape: Shape,
): z.ZodType<z.output<z.ZodObject<Shape>> | undefined> =>
  z.preprocess((written: unknown) => {
    const on = written === null || setting.flag().safeParse(written).data;
    return on === undefined ? written : on ? {} : undefined;
  }, z.object(shape).optional());

export const settings = z.object({
  flood: rule({
    messages: setting.wholeNumber(1, 1000).default(8),
    per: setting.duration().prefault("10s"),
    action: actions("warn", "delete"),
  }),
  words: rule({ list: setting.list(setting.text()), action: actions("warn", "delete") }),
  links: rule({ allow: setting.list(setting.text()), action: actions("warn", "delete") }),
  mentions: rule({
    max: setting.wholeNumber(0).default(5),
    everyone: setting.flag().default(false),
    action: actions("warn", "delete"),
  }),
  strikes: rule({
    max: setting.wholeNumber(1).default(3),
    within: setting.duration().prefault("1d"),
    action: setting.choice("kick", "ban").default("kick"),
  }),
  dryRun: setting.flag().default(false),
  admins: setting.list(setting.key()),
  exempt: setting.list(setting.key()),
  organisations: setting.list(setting.text()),
});

export type Settings = z.output<typeof settings>;
