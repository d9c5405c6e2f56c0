import type { Argv, CommandModule } from "yargs";
import type { Person } from "../admin/api-types.js";
import { StewardError } from "../base/errors.js";
import { printable } from "../base/text.js";
import { dataOption, jsonOption, textOption } from "./options.js";
import { print, printJson } from "./output.js";

// What the commands that talk to a running bot share.

/** Lets the type of a command's arguments follow from its options. */
export function command<Arguments>(
  module: Omit<CommandModule<object, Arguments>, "builder"> & { builder: (yargs: Argv) => Argv<Arguments> },
): CommandModule<object, Arguments> {
  return module;
}

export const botOptions = { data: dataOption, json: jsonOption } as const;

export const organisationOptions = {
  ...botOptions,
  organisation: {
    ...textOption("Its key, name or link; needed when the bot has several"),
    alias: ["o", "org"],
  },
} as const;

export const reasonOption = textOption("Why, for the audit log");

export const peoplePositional = {
  type: "string",
  array: true,
  default: [] as string[],
  defaultDescription: "none",
  describe: "Each a key in any form, a unique prefix of one, or a unique name",
} as const;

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

/** A command's words, with those after `--`, where one that begins with a dash has to stand. */
export function wordsOf(given: readonly string[], argv: { _: (string | number)[] }): string[] {
  return [...given, ...argv._.slice(1).map(String)];
}

/** The name and the whole key, since anyone can take any name. */
export function describePerson({ name, chatKey }: Person): string {
  return name ? `${printable(name)} (${chatKey})` : chatKey;
}

/** Prints items as a JSON line each, or as `describe` puts them for a person. */
export function report<Item>(json: boolean, items: readonly Item[], describe: () => readonly string[]): void {
  if (json) for (const item of items) printJson(item);
  else print(describe().join("\n"));
}

/** Said when no peer has taken something yet. */
export const QUEUED = "No peer has taken it yet. The bot keeps trying; see `steward status`.";
