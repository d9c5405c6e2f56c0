import { spawn } from "node:child_process";
import { join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { ROOT, startSteward, steward } from "../support/cli.js";
import { scratchFolder } from "../support/folders.js";
import { talking } from "../support/running-bot.js";

/** A line pasted into a shell, in another folder and with a home of its own. */
function paste(command, home) {
  const child = spawn("sh", ["-c", `exec ${command}`], {
    cwd: scratchFolder(),
    env: { PATH: process.env.PATH, HOME: home },
  });
  onTestFinished(() => void child.kill("SIGKILL"));
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"]) {
    child[name].setEncoding("utf8").on("data", (text) => {
      output[name] += text;
    });
  }
  return talking({ child, output, exited: new Promise((resolve) => child.on("close", resolve)) });
}

it.skipIf(process.platform === "win32")(
  "a newcomer pastes the printed command, is welcomed and runs a poll",
  async () => {
    const [cwd, home] = [scratchFolder(), scratchFolder()];
    const config = join(ROOT, "bots/admin/steward.yaml");
    const bot = talking(
      startSteward(["run", "--config", config, "--port", "0", "--admin-port", "0"], { cwd }),
    );
    await bot.says(/Ctrl-C/);
    const [command] = bot.output.stdout.match(/\S.* chat .* --peer \/ip4\/127\.0\.0\.1\/.*/);

    const chat = paste(command, home);
    await chat.says(/\(owner\): Welcome to The Guild, @Guest\d+!/);
    chat.type("!poll Lunch? | Pizza | Soup");
    await chat.says(/\(owner\): Poll #1: Lunch\?/);
    chat.type("!vote Soup", "!results");
    await chat.says(/Soup: 1/);
    chat.type("/quit");
    expect(await chat.exited).toBe(0);

    const [you] = chat.output.stdout.match(/You are Guest\d+~\w+/);
    const again = paste(command, home);
    await again.says(/Soup: 1/);
    expect(again.output.stdout).toContain(you);
    expect(again.output.stdout).not.toContain("asked to join");

    // Neither needs an option in the folder where the bot was started.
    expect((await steward(["status"], { cwd })).stdout).toMatch(
      /is healthy[\s\S]*guild +The Guild +running +2 +0/,
    );
    const doctor = await steward(["doctor"], { cwd });
    expect(doctor.stdout).toContain(`${config} is valid`);
    expect(doctor.stdout).toContain("0 failures");
  },
);
