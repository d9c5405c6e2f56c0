import { execFileSync, spawnSync } from "node:child_process";
import { join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { STEWARD } from "../support/cli.js";
import { scratchFolder } from "../support/folders.js";
import { eventually, runningBot } from "../support/running-bot.js";

const hasTmux = spawnSync("tmux", ["-V"]).status === 0;

it.skipIf(!hasTmux)("keeps a half-typed line whole while messages arrive (needs tmux)", async () => {
  const bot = await runningBot({ organisations: { guild: {} }, plugins: { "join-policy": {} } });
  const folder = scratchFolder();
  const server = ["-S", join(folder, "socket"), "-f", "/dev/null"];
  const tmux = (...args) => execFileSync("tmux", [...server, ...args], { encoding: "utf8" });
  const chat = [
    process.execPath,
    STEWARD,
    "chat",
    bot.link,
    "--peer",
    bot.peer,
    "--data",
    join(folder, "me"),
    "--name",
    "Bobby",
  ];
  tmux(
    "new-session",
    "-d",
    "-x",
    "40",
    "-y",
    "60",
    "sh",
    "-c",
    '"$@"; echo "ended $?"; read line',
    "sh",
    ...chat,
  );
  onTestFinished(() => void spawnSync("tmux", [...server, "kill-server"]));
  // Wrapped rows are joined, and the times and tags taken out.
  const screen = () =>
    tmux("capture-pane", "-p", "-J")
      .replace(/^\d\d:\d\d |~\w{4}| +$/gm, "")
      .trimEnd();
  const shows = (end) => eventually(() => expect(screen().slice(-end.length)).toBe(end));

  await shows("-- #general\n#general>");
  const typed = "a line that is long enough to wrap twice in a narrow terminal, and so it does";
  tmux("send-keys", "-l", typed);
  await shows(typed);
  tmux("send-keys", "Left", "Left", "Left", "Left");
  await bot.json("send", "one");
  await bot.json("send", "two");
  const heard = "-- #general\nSteward (owner): one\nSteward (owner): two\n";
  await shows(`${heard}#general> ${typed}`);

  tmux("send-keys", "-l", "really ");
  tmux("send-keys", "Enter");
  await shows(`${heard}Bobby: ${typed.replace("does", "really does")}\n#general>`);
  tmux("send-keys", "-l", "/jo");
  await shows("/jo");
  tmux("send-keys", "Tab");
  await shows("#general> /join");
  tmux("send-keys", "C-c");
  await shows("really does\nended 0");
});
