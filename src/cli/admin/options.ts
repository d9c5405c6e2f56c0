import type { InferredOptionTypes } from "yargs";
import type { Person } from "../../admin/api-types.js";
import { printable } from "../../base/text.js";
import { dataOption, jsonOption, textOption } from "../options.js";
import { print, printJson } from "../output.js";

// What the commands that talk to a running bot share.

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

/** The arguments of a command that does something to named people. */
export type PeopleArguments = { people: string[] } & InferredOptionTypes<
  typeof organisationOptions & { reason: typeof reasonOption }
>;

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
