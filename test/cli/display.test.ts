import { describe, expect, it, onTestFinished, vi } from "vitest";
import { silentLogger } from "../../src/base/logger.js";
import { logCatchUp, withProgress } from "../../src/cli/progress.js";
import { clipped, table } from "../../src/cli/table.js";

function stopTime() {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "setInterval", "performance"] });
  onTestFinished(() => void vi.useRealTimers());
}

describe("a table", () => {
  it("aligns wide characters, drops empty columns and shows no control character", () => {
    const rows = [{ name: "山田太郎" }, { name: "a\u001b[2J\nb" }];
    expect(table(rows, { NAME: ({ name }) => name, ENS: () => "", ROLE: () => "member" })).toEqual([
      "NAME      ROLE",
      "山田太郎  member",
      "a\uFFFD[2J b   member",
    ]);
  });

  it("cuts long text by its width, and piles of accents by their length", () => {
    expect(clipped("山".repeat(31))).toBe(`${"山".repeat(29)}…`);
    expect(clipped(`a${"\u0301".repeat(5000)}`)).toHaveLength(60);
  });
});

describe("progress", () => {
  it.each([
    [true, 900, []],
    [true, 1100, ["Working (1 s)", undefined]],
    [false, 11_000, ["Working (5 s)", "Working (10 s)", undefined]],
  ])("with redrawing %s, shows %i ms of work as %j", async (redraws, durationMs, expected) => {
    stopTime();
    const shown = [];
    const work = new Promise((resolve) => setTimeout(resolve, durationMs, "done"));
    const result = withProgress("Working", work, { redraws, progress: (text) => void shown.push(text) });
    await vi.advanceTimersByTimeAsync(60_000);
    expect(await result).toBe("done");
    expect(shown).toEqual(expected);
  });

  it("logs a catch-up while it is long and moving, and then its end", () => {
    stopTime();
    const lines = [];
    let catchUp;
    logCatchUp(
      { status: () => Object({ online: true, catchUp }) },
      { ...silentLogger, info: (line) => void lines.push(line) },
    );
    for (const [behind, read] of [
      [1, 5],
      [0, 9],
      [3, 900],
      [3, 1500],
      [3, 1500],
      [1, 4000],
      [0, 4100],
      [0, 4100],
    ]) {
      catchUp = { behind, read, completeToMs: 0 };
      vi.advanceTimersByTime(5000);
    }
    expect(lines).toEqual([
      "Catching up: 1,500 messages read, 3 topics to go",
      "Catching up: 4,000 messages read, 1 topic to go",
      "Caught up: 4,100 messages read from Store since the start",
    ]);
  });
});
