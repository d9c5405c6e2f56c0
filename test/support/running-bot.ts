import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, vi } from "vitest";
import { Client } from "../../src/client/client.js";
import { startSteward, steward } from "./cli.js";
import { scratchFolder } from "./folders.js";

// Each of these tests starts up to a dozen processes, one after another.
vi.setConfig({ testTimeout: 300_000 });

export const eventually = (check) => vi.waitFor(check, { timeout: 90_000, interval: 50 });
export const jsonLines = (text) => text.split("\n").flatMap((line) => (line ? [JSON.parse(line)] : []));

/** Gives a started process `says(pattern)`, which waits for that in its output, and `type(...lines)`. */
export function talking(started) {
  const says = (pattern) =>
    eventually(() => expect(started.output.stdout + started.output.stderr).toMatch(pattern));
  return { ...started, says, type: (...lines) => started.child.stdin.write(`${lines.join("\n")}\n`) };
}

/** `steward run` on its embedded node, in a folder of its own, with ways to reach it as an admin and as a member. */
export async function runningBot(config) {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, "steward.yaml"), JSON.stringify(config));
  const process = startSteward(["run", "--json", "--port", "0", "--admin-port", "0"], { cwd });
  const ready = await process.ready;
  const [peer] = ready.peers;
  const link = ready.organisations[0]?.link;
  const cli = (...args) => steward(args, { cwd });
  return {
    cwd,
    process,
    ready,
    peer,
    link,
    cli,
    /** The JSON lines of a command that has to succeed. */
    async json(...args) {
      const { code, stdout, stderr } = await cli(...args, "--json");
      expect(code, stderr).toBe(0);
      return jsonLines(stdout);
    },
    /** `steward chat` with piped input. */
    chat: (target, args = [], data = scratchFolder()) =>
      talking(startSteward(["chat", target, "--peer", peer, "--data", data, ...args], { cwd })),
    /** A client in this process, which has asked to join. */
    async applicant(name) {
      const client = new Client({ name, network: { peers: [peer] } });
      onTestFinished(() => client.stop({ crash: true }));
      await client.start();
      return Object.assign(client, { guild: await client.organisations.join(link) });
    },
  };
}
