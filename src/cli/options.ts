import type { Argv, CommandModule } from "yargs";
import { StewardError } from "../base/errors.js";

// Options that several commands share.

/** The last value of an option that was given more than once. */
function last(value: string | string[]): string {
  return Array.isArray(value) ? (value.at(-1) ?? "") : value;
}

export function textOption(describe: string): {
  type: "string";
  requiresArg: true;
  describe: string;
  coerce: typeof last;
} {
  return { type: "string", requiresArg: true, describe, coerce: last };
}

export function portOption(
  name: string,
  describe: string,
): Omit<ReturnType<typeof textOption>, "coerce"> & { coerce: (value: string | string[]) => number } {
  return {
    ...textOption(`${describe}; 0 for any free one`),
    coerce(value) {
      const text = last(value);
      if (/^\d{1,5}$/.test(text) && Number(text) <= 65_535) return Number(text);
      throw new StewardError("BAD_ARGUMENT", `--${name} is a number from 0 to 65535, not "${text}"`);
    },
  };
}

export const jsonOption = {
  type: "boolean",
  default: false,
  describe: "Print JSON lines for a script",
} as const;
export const configOption = textOption("The bot's file (default: steward.yaml)");
export const dataOption = textOption("The data folder (default: STEWARD_DATA, or .steward here)");

/** The data folder that a command means. */
export function dataFolderOf(argv: { data?: string | undefined }): string {
  return argv.data ?? (process.env.STEWARD_DATA || ".steward");
}

/** Lets the type of a command's arguments follow from its options. */
export function command<Arguments>(
  module: Omit<CommandModule<object, Arguments>, "builder"> & { builder: (yargs: Argv) => Argv<Arguments> },
): CommandModule<object, Arguments> {
  return module;
}

export function flagOption(describe: string): { type: "boolean"; default: false; describe: string } {
  return { type: "boolean", default: false, describe };
}

export function countOption(
  name: string,
  describe: string,
): Omit<ReturnType<typeof textOption>, "coerce"> & { coerce: (value: string | string[]) => number } {
  const option = textOption(describe);
  return {
    ...option,
    coerce(value) {
      const text = option.coerce(value);
      if (/^[1-9]\d{0,8}$/.test(text)) return Number(text);
      throw new StewardError("BAD_ARGUMENT", `--${name} is a whole number above 0, not "${text}"`);
    },
  };
}
