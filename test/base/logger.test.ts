import { spawnSync } from "node:child_process";
import { closeSync, fstatSync, openSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { createLogger } from "../../src/base/create-logger.js";
import { StewardError } from "../../src/base/errors.js";
import { ROOT } from "../support/cli.js";
import { scratchFolder } from "../support/folders.js";

function capture({ json = false, isTTY = false, env = {} } = {}) {
  for (const [name, value] of Object.entries({ NO_COLOR: "1", ...env })) vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
  const lines = [];
  return {
    lines,
    log: createLogger({ json, level: "info", stream: { isTTY, write: (line) => lines.push(line) } }),
  };
}

describe("the logger", () => {
  it("hides keys and an error's attachments", () => {
    const { lines, log } = capture({ json: true });
    const err = Object.assign(new Error("failed"), { url: "https://rpc.example/hunter2" });
    log.error({ err, settings: { privateKey: "hunter2" } }, "Oops");
    expect(JSON.parse(lines[0])).toMatchObject({ level: "error", msg: "Oops", err: { message: "failed" } });
    expect(lines[0]).not.toContain("hunter2");
  });

  it("keeps a stranger's text on one line, without terminal escapes", () => {
    const { lines, log } = capture({ isTTY: true });
    log.child({ plugin: "echo" }).info({ "a\u001b": "b\u009b c" }, "a\nb\u001b[2J");
    expect(lines[0]).toMatch(/^\d\d:\d\d:\d\d info {2}\[echo\] a b\uFFFD\[2J a\uFFFD="b\uFFFD c"\n$/);
  });

  it("escapes in JSON what a terminal would act on, and keeps the value", () => {
    const { lines, log } = capture({ json: true });
    log.info("a\u009b2J\u202e");
    expect(lines[0]).toMatch(/^[ -~]+\n$/);
    expect(JSON.parse(lines[0]).msg).toBe("a\u009b2J\u202e");
  });

  it("gives a file the date, the error's code and short keys", () => {
    const { lines, log } = capture();
    log.warn({ err: new StewardError("TIMEOUT", "No answer."), peer: `0x04${"ab".repeat(64)}` }, "Gave up");
    expect(lines[0]).toMatch(
      /^\d{4}-\d\d-\d\dT[\d:.]+Z warn {2}Gave up: No answer\. code=TIMEOUT peer=0x04ababababab…\n$/,
    );
  });

  it("colours only a terminal that wants it", () => {
    const { lines, log } = capture({ isTTY: true, env: { NO_COLOR: "" } });
    log.error("Oops");
    expect(lines[0]).toContain("\u001b[31merror");
  });

  it("does not let a plugin's fields replace the level or the time", () => {
    const { lines, log } = capture({ json: true });
    log.child({ plugin: "karma" }).child({ time: "noon" }).info({ level: 3 }, "Promoted");
    expect(JSON.parse(lines[0])).toMatchObject({ level: "info", level_: 3, time_: "noon", plugin: "karma" });
  });

  it("refuses a mistyped format", () => {
    capture({ env: { STEWARD_LOG_FORMAT: "jsno" } });
    expect(() => createLogger()).toThrow('"jsno" is not a log format');
  });

  it("gives the journal a priority and no time, only when standard error is the journal's stream", () => {
    const module = pathToFileURL(join(ROOT, "dist/src/base/create-logger.js"));
    const program = `(await import("${module}")).createLogger().warn("Careful")`;
    const written = (streamOf) => {
      const path = join(scratchFolder(), "log");
      const fd = openSync(path, "w");
      const env = { JOURNAL_STREAM: streamOf(fstatSync(fd)) };
      spawnSync(process.execPath, ["--input-type=module", "-e", program], {
        env,
        stdio: ["ignore", "ignore", fd],
      });
      closeSync(fd);
      return readFileSync(path, "utf8");
    };
    expect(written(({ dev, ino }) => `${dev}:${ino}`)).toBe("<4>Careful\n");
    expect(written(() => "1:1")).toMatch(/Z warn {2}Careful\n$/);
  });
});
