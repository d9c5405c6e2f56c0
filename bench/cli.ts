// How long the quick commands take, from the start of their process to its end.
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { Hub } from "./rig/hub.js";
import { percentile } from "./rig/measure.js";
import type { Figure, Section } from "./rig/report.js";
import { Scope } from "./rig/scope.js";
import { botFolder, ENVIRONMENT, STEWARD, Steward } from "./rig/steward.js";

const ADMIN_BOT = fileURLToPath(new URL("../bots/admin/steward.yaml", import.meta.url));
const COMMANDS = [
  { words: ["--help"], says: /Usage: steward/ },
  { words: ["check", "--config", ADMIN_BOT], says: /is valid/ },
  { words: ["status", "--data", ".steward"], says: /is healthy/ },
];

async function medianMs(words: string[], says: RegExp, cwd: string, rounds: number): Promise<number> {
  const times: number[] = [];
  while (times.length < rounds) {
    const startMs = performance.now();
    const { stdout } = await promisify(execFile)(process.execPath, words, { cwd, env: ENVIRONMENT });
    times.push(performance.now() - startMs);
    assert.match(stdout, says);
  }
  return percentile(times, 0.5);
}

export async function* benchCli(rounds = 11): AsyncGenerator<Section> {
  yield await Scope.run(async (scope) => {
    const { folder } = await Steward.run(scope, botFolder(scope, await Hub.start(scope), { mode: "light" }));
    const floor = await medianMs(["--print", "1"], /1/, folder, rounds);
    const figures: Figure[] = [];
    for (const { words, says } of COMMANDS) {
      const value = await medianMs([STEWARD, ...words], says, folder, rounds);
      figures.push({ name: `steward ${words[0]}`, value, unit: "ms", floor, atMost: 300 });
    }
    return { title: `The command line, median of ${rounds}; the floor is Node's own start`, figures };
  });
}
