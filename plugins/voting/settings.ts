import { setting, z } from "waku-steward";

export const GWEI_DECIMALS = 9;
/** Enough for a transaction with a single vote. */
export const GAS_FOR_ONE_VOTE = 200_000;

/** A decimal number above zero, kept as text so that nothing is rounded. */
const amount = (example: string): z.ZodType<string> =>
  setting
    .text()
    .refine(
      (text) => /^\d{1,60}(\.\d+)?$/.test(text) && Number(text) > 0,
      `write a number above zero, such as ${example}`,
    );

export const settings = z.object({
  chainId: setting.wholeNumber(1),
  contract: setting.address(),
  app: z
    .string()
    .regex(/^[^/\s]{1,64}$/, "write one word of up to 64 characters, without a slash")
    .default("steward"),
  organisation: setting.text().optional(),
  channel: setting.text().optional(),
  check: setting.schedule().default("every 30s"),
  commit: z.boolean("write true or false").default(true),
  commitEvery: setting.duration().prefault("10m"),
  finalStretch: setting.duration().prefault("1h"),
  keyVariable: z
    .string()
    .regex(/^(?![0-9a-f]{64}$)[a-z_]\w*$/i, "write the name of an environment variable, not the key itself")
    .default("STEWARD_WALLET_KEY"),
  minTokens: amount("0.5").optional(),
  maxGas: setting.wholeNumber(GAS_FOR_ONE_VOTE).default(2_000_000),
  maxGasPerDay: setting.wholeNumber(GAS_FOR_ONE_VOTE).default(50_000_000),
  maxFeeGwei: amount("30")
    .refine((text) => !/\.\d{10}/.test(text), `write at most ${GWEI_DECIMALS} decimals`)
    .default("50"),
});

export type Settings = z.output<typeof settings>;
