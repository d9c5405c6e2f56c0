import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { startNode } from "../support/cli.js";

const MAIN = fileURLToPath(new URL("main.mjs", import.meta.url));
const NO_HURRY = { timeout: 900_000 };

/** The line of each seed. It runs apart, since it replaces its process's source of randomness. */
async function simulate(options) {
  const { code, stdout, stderr } = await startNode([MAIN, ...options.split(" ")]).exited;
  expect(code, stdout + stderr).toBe(0);
  return stdout.match(/^Seed \d+ passed .*/gm);
}

test("an owner and 50 members keep every invariant through random faults", NO_HURRY, async () => {
  expect(await simulate("--seeds 1")).toEqual([expect.not.stringMatching(/ 0 /)]);
});

test("so do smaller worlds, and a seed gives the same bytes alone as after others", NO_HURRY, async () => {
  const lines = await simulate("--seeds 3 --members 6 --steps 200");
  expect(lines).toHaveLength(3);
  expect(await simulate("--start 3 --members 6 --steps 200")).toEqual([lines[2]]);
});
