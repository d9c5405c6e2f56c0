import { StewardError } from "../base/errors.js";
import { readTextFile } from "../base/text.js";

/** The passphrase in a file: its one line, whatever encoding and line ends an editor gave it. */
export function passphraseFromFile(path: string): string {
  const lines = readTextFile(path)
    .split("\n")
    .filter((line) => line.trim() !== "");
  const [line] = lines;
  if (line !== undefined && lines.length === 1) return line.trim();
  const problem = line === undefined ? "is empty" : `has ${lines.length} lines`;
  throw new StewardError("BAD_PASSPHRASE", `${path} ${problem}. Put the passphrase in it, on one line.`);
}

/**
 * The passphrase in the variable `name`, or in the file that `name_FILE` names; undefined when neither is set.
 * White space around it is no part of it, so that it is the same from either source.
 * Throws `BAD_PASSPHRASE` or `BAD_FILE`.
 */
export function passphraseFromEnvironment(name = "STEWARD_PASSPHRASE"): string | undefined {
  const text = process.env[name];
  const path = process.env[`${name}_FILE`];
  if (text && path) {
    throw new StewardError("BAD_PASSPHRASE", `Both ${name} and ${name}_FILE are set. Unset one of them.`);
  }
  if (path) return passphraseFromFile(path);
  if (text && text.trim() === "") {
    throw new StewardError("BAD_PASSPHRASE", `${name} holds only white space. Set it properly, or unset it.`);
  }
  return text ? text.trim() : undefined;
}
