import { isStewardError, StewardError } from "../../base/errors.js";
import { tryParseDuration } from "../../config/duration.js";
import type { PublicKey } from "../../crypto/keys.js";
import { firstWord, foldCase } from "./words.js";

/** A channel that a command named. */
export interface ChannelRef {
  readonly name: string;
  readonly chatId: string;
}

interface ArgumentValues {
  /** One word or quoted phrase; as the last argument, all that is left. */
  text: string;
  /** One word or quoted phrase, wherever it stands. */
  word: string;
  number: number;
  integer: number;
  /** In milliseconds, from text such as `10m` or `1h30m`. */
  duration: number;
  /** From a mention or a key in any form, or the display name of exactly one member. */
  member: PublicKey;
  channel: ChannelRef;
}

type TypeName = keyof ArgumentValues;

/** A type's name, with `?` when the argument may be left out; or the words to choose from. */
export type ArgumentType = TypeName | `${TypeName}?` | readonly string[];
/** A command's arguments by name, in the order in which they are typed. */
export type ArgumentTypes = Readonly<Record<string, ArgumentType>>;

export type Arguments<Types extends ArgumentTypes> = {
  readonly [Name in keyof Types]: Types[Name] extends TypeName
    ? ArgumentValues[Types[Name]]
    : Types[Name] extends `${infer Type extends TypeName}?`
      ? ArgumentValues[Type] | undefined
      : Types[Name][number];
};

/** Finds what a word names, where the command was given. Each throws a `StewardError` that says why not. */
export interface Names {
  member(word: string): PublicKey;
  channel(word: string): ChannelRef;
}

const READERS: { [Type in TypeName]: (word: string, names: Names, name: string) => ArgumentValues[Type] } = {
  text: (word) => word,
  word: (word) => word,
  number: (word, _, name) => numberOf(word) ?? refuse(`<${name}> must be a number.`),
  integer(word, _, name) {
    const value = numberOf(word) ?? Number.NaN;
    return Number.isSafeInteger(value) ? value : refuse(`<${name}> must be a whole number.`);
  },
  duration: (word, _, name) =>
    tryParseDuration(word) ?? refuse(`<${name}> must be a duration, such as 10m or 1h30m.`),
  member: (word, names) => names.member(word),
  channel: (word, names) => names.channel(word),
};

function numberOf(word: string): number | undefined {
  const text = foldCase(word).replace("−", "-");
  return /^[+-]?(\d+(\.\d*)?|\.\d+)$/.test(text) && Number.isFinite(Number(text)) ? Number(text) : undefined;
}

function refuse(problem: string): never {
  throw new StewardError("BAD_ARGUMENT", problem);
}

const isOptional = (type: ArgumentType): boolean => typeof type === "string" && type.endsWith("?");
const nameOf = (type: string): TypeName => type.replace(/\?$/, "") as TypeName;

/** Throws `BAD_PLUGIN` for a type that does not exist. */
export function checkArgumentTypes(command: string, types: ArgumentTypes): void {
  for (const [name, type] of Object.entries(types)) {
    if (Array.isArray(type) ? type.length > 0 : Object.hasOwn(READERS, nameOf(String(type)))) continue;
    throw new StewardError(
      "BAD_PLUGIN",
      `The argument "${name}" of !${command} has the type "${type}". Use ${Object.keys(READERS).join(", ")} or a list of words.`,
    );
  }
}

export function usageOf(types: ArgumentTypes): string {
  return Object.entries(types)
    .map(([name, type]) =>
      isOptional(type) ? `[${name}]` : `<${typeof type === "string" ? name : type.join("|")}>`,
    )
    .join(" ");
}

/** Reads the text after a command. Throws a `StewardError` whose message is meant for the person who typed it. */
export function parseArguments(types: ArgumentTypes, text: string, names: Names): Record<string, unknown> {
  const values: Record<string, unknown> = {};
  const entries = Object.entries(types);
  let rest = text;
  let passedOver: unknown;
  for (const [index, [name, type]] of entries.entries()) {
    values[name] = undefined;
    if (rest === "") {
      if (isOptional(type)) continue;
      refuse(`<${name}> is missing.`);
    }
    let word = firstWord(rest);
    const takesAll = index === entries.length - 1 && ["text", "duration"].includes(nameOf(String(type)));
    if (takesAll && word.rest !== "") word = { text: rest, rest: "" };
    try {
      values[name] =
        typeof type === "string"
          ? READERS[nameOf(type)](word.text, names, name)
          : (type.find((choice) => foldCase(choice) === foldCase(word.text)) ??
            refuse(`<${name}> must be one of: ${type.join(", ")}.`));
      rest = word.rest;
    } catch (error) {
      // The word may be meant for a later argument.
      if (!isOptional(type) || !isStewardError(error)) throw error;
      passedOver ??= error;
    }
  }
  if (rest !== "")
    throw passedOver ?? new StewardError("BAD_ARGUMENT", "There are too many words. Put a phrase in quotes.");
  return values;
}
