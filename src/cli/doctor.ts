import { printable } from "../base/text.js";
import { counted } from "../base/words.js";
import { botOptions } from "./admin/options.js";
import type { Finding } from "./doctor/finding.js";
import { command, configOption, dataFolderOf } from "./options.js";
import { paint, print, printJson } from "./output.js";

const MARKS = { ok: "green", warn: "yellow", fail: "red", skip: "gray" } as const;

export const doctorCommand = command({
  command: "doctor",
  describe: "Check the configuration, data, peers, Store, clock and RPCs",
  builder: (yargs) =>
    yargs
      .options({
        config: {
          ...configOption,
          describe: "The bot's file (default: the one it last ran, or steward.yaml)",
        },
        ...botOptions,
      })
      .epilogue("The bot need not be running. The exit code is 1 if a check fails."),
  async handler(argv) {
    const { examine } = await import("./doctor/examine.js");
    const results: Finding["result"][] = [];
    for await (const finding of examine(argv.config, dataFolderOf(argv))) {
      results.push(finding.result);
      if (argv.json) printJson(finding);
      else print(...describe(finding));
    }
    const count = (wanted: Finding["result"]): number => results.filter((result) => result === wanted).length;
    if (!argv.json) print("", `${counted(count("fail"), "failure")}, ${counted(count("warn"), "warning")}.`);
    if (count("fail") > 0) process.exitCode = 1;
  },
});

function describe({ check, result, detail, remedy }: Finding): string[] {
  const head = `${paint(MARKS[result], result.padEnd(4))}  ${check.padEnd(7)}  ${printable(detail)}`;
  return remedy ? [head, `${" ".repeat(15)}${paint("bold", `→ ${printable(remedy)}`)}`] : [head];
}
