import { createInterface } from "node:readline";
import { Writable } from "node:stream";
import { StewardError } from "../../base/errors.js";
import { passphraseFromEnvironment } from "./source.js";

/** Reads a line at the terminal without showing it. */
function askHidden(question: string): Promise<string> {
  const nowhere = new Writable({ write: (_chunk, _encoding, done) => done() });
  const lines = createInterface({ input: process.stdin, output: nowhere, terminal: true, historySize: 0 });
  process.stderr.write(`${question}: `);
  return new Promise((resolve, reject) => {
    lines.once("line", (line) => {
      resolve(line.trim());
      lines.close();
    });
    lines.once("close", () => {
      process.stderr.write("\n");
      reject(new StewardError("BAD_PASSPHRASE", "No passphrase was typed, so nothing was changed."));
    });
  });
}

/**
 * A passphrase from the first of `variables` that is set (or its `_FILE` form), or else typed at the terminal;
 * twice with `confirm`. Throws `BAD_PASSPHRASE` when there is no terminal either.
 */
export async function obtainPassphrase(
  question: string,
  variables: readonly string[],
  { confirm = false } = {},
): Promise<string> {
  for (const variable of variables) {
    const passphrase = passphraseFromEnvironment(variable);
    if (passphrase !== undefined) return passphrase;
  }
  const refuse = (problem: string): StewardError => new StewardError("BAD_PASSPHRASE", problem);
  if (!process.stdin.isTTY) {
    const [name] = variables;
    throw refuse(`${question} is needed. Set ${name} or ${name}_FILE, or run this in a terminal.`);
  }
  const typed = await askHidden(question);
  if (typed === "") throw refuse("A passphrase cannot be empty.");
  if (confirm && typed !== (await askHidden("Once more")))
    throw refuse("The two passphrases differ. Try again.");
  return typed;
}

/** A backup has a passphrase of its own, or else the data folder's. */
export const BACKUP_VARIABLES = ["STEWARD_BACKUP_PASSPHRASE", "STEWARD_PASSPHRASE"] as const;
