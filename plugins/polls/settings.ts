import { parseDuration, setting, z } from "waku-steward";

const whole = (least: number, most: number): z.ZodInt => {
  const advice = `write a whole number from ${least} to ${most}`;
  return z.int(advice).min(least, advice).max(most, advice);
};

export const settings = z
  .object({
    openedBy: setting.choice("members", "admins").default("members"),
    allow: setting.list(setting.key()),
    duration: setting
      .duration()
      .refine((durationMs) => durationMs > 0, "write a duration above zero")
      .default(parseDuration("1d")),
    maxDuration: setting.duration().default(parseDuration("30d")),
    acknowledge: setting.choice("reaction", "summary", "none").default("reaction"),
    maxAnswers: whole(2, 30).default(10),
    maxOpen: whole(1, 100).default(20),
    maxOpenPerMember: whole(1, 100).default(10),
    token: z
      .object({
        chain: z.int("write a chain id, such as 1").positive("write a chain id, such as 1"),
        address: setting.address(),
        confirmations: whole(0, 10_000).default(0),
      })
      .optional(),
  })
  .refine(
    ({ duration, maxDuration }) => duration <= maxDuration,
    "`duration` must not be above `maxDuration`",
  );

export type Settings = z.output<typeof settings>;
