import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT, startNode } from "../support/cli.js";
import { scratchFolder } from "../support/folders.js";

const run = (...args) =>
  startNode([join(ROOT, "scripts/example.mjs"), ...args], { cwd: scratchFolder() }).exited;
const names = readdirSync(join(ROOT, "examples")).flatMap((file) => /^(.*)\.ts$/.exec(file)?.[1] ?? []);

/** The end of what an example prints. One that is not listed has to print something. */
const ENDINGS = {
  echo: "The bot answered: Is anybody there?",
  organisation: "The Guild says: We are 2.",
  pingpong: "guest got: pong 3",
  reminders: "Reminder: water the plants",
  "remote-log": "A second read fetches 0 pages.",
};

test.each(names)("examples/%s.ts runs to its end", async (name) => {
  const { code, stdout, stderr } = await run(name);
  expect(code, stderr).toBe(0);
  expect(stdout.trim().split("\n").at(-1)).toEqual(ENDINGS[name] ?? expect.stringMatching(/\S/));
});

test("a wrong name gets the list", async () => {
  const { code, stderr } = await run("ecko");
  expect([code, stderr]).toEqual([
    1,
    expect.stringMatching(/no example "ecko"[\s\S]*echo +The four-line bot/),
  ]);
});
