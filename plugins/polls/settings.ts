import { setting, z } from "waku-steward";

export const settings = z
  .object({
    openedBy: setting.choice("members", "admins").default("members"),
    allow: setting.list(setting.key()),
    duration: setting
      .duration()
      .refine((durationMs) => durationMs > 0, "write a duration above zero")
      .prefault("1d"),
    maxDuration: setting.duration().prefault("30d"),
    acknowledge: setting.choice("reaction", "summary", "none").default("reaction"),
    maxAnswers: setting.wholeNumber(2, 30).default(10),
    maxOpen: setting.wholeNumber(1, 100).default(20),
    maxOpenPerMember: setting.wholeNumber(1, 100).default(10),
    token: z
      .object({
        chainId: setting.wholeNumber(1),
        address: setting.address(),
        confirmations: setting.wholeNumber(0, 10_000).default(0),
      })
      .optional(),
  })
  .refine(
    ({ duration, maxDuration }) => duration <= maxDuration,
    "`duration` must not be above `maxDuration`",
  );

export type Settings = z.output<typeof settings>;
