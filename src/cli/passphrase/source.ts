import { StewardError } from "../../base/errors.js";
import { decodeText, decodeUnicode, readUserFile } from "../../base/text.js";

/** The passphrase in a file: its one line, in UTF-8 or UTF-16 and with any line ends. */
function passphraseFromFile(path: string): string {
  const bytes = readUserFile(path);
  // A wrong guess at a code page would lock the data under a passphrase that nobody can type.
  if (decodeUnicode(bytes) === undefined) {
    throw new StewardError("BAD_PASSPHRASE", `${path} is not in UTF-8 or UTF-16. Save it as UTF-8.`);
  }
  const lines = decodeText(bytes, path)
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
