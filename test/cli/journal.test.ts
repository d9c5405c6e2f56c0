import { spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, fstatSync, openSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { STEWARD } from "../support/cli.js";
import { scratchFolder } from "../support/folders.js";

test("run keeps the admin token out of the system journal", async () => {
  const cwd = scratchFolder();
  const [path, data] = [join(cwd, "journal"), join(cwd, "data")];
  writeFileSync(join(cwd, "steward.yaml"), "name: The Bot\nnetwork: local\n");
  const fd = openSync(path, "w");
  const { dev, ino } = fstatSync(fd);
  const args = [STEWARD, "run", "--data", data, "--port", "0", "--admin-port", "0"];
  const env = { JOURNAL_STREAM: `${dev}:${ino}` };
  const child = spawn(process.execPath, args, { cwd, env, stdio: ["ignore", fd, fd] });
  const exited = once(child, "exit");
  closeSync(fd);
  onTestFinished(async () => {
    child.kill("SIGKILL");
    await exited;
  });
  await expect.poll(() => readFileSync(path, "utf8"), { timeout: 60_000 }).toMatch(/Console +http:/);
  expect(readFileSync(path, "utf8")).not.toContain(readFileSync(join(data, "admin-token"), "utf8").trim());
});
