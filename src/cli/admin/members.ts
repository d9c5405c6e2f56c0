import { writeFileSync } from "node:fs";
import { StewardError } from "../../base/errors.js";
import { fileProblem } from "../../base/files.js";
import { printable } from "../../base/text.js";
import { counted, localTime } from "../../base/words.js";
import { command, textOption } from "../options.js";
import { print } from "../output.js";
import { clipped, table } from "../table.js";
import { AdminClient } from "./client.js";
import { organisationOptions, report } from "./options.js";

export const membersCommand = command({
  command: "members [search]",
  describe: "List the members, or export them as CSV",
  builder: (yargs) =>
    yargs
      .positional("search", { type: "string", describe: "Part of a name, a key or a wallet address" })
      .options({
        ...organisationOptions,
        role: { choices: ["owner", "admin", "member"] as const, describe: "Only those with this role" },
        sort: {
          choices: ["role", "name", "newest", "oldest"] as const,
          describe: "The order (default: role)",
        },
        banned: {
          type: "boolean",
          describe: "List those who are banned instead",
          conflicts: ["role", "sort", "csv", "output"],
        },
        csv: { type: "boolean", describe: "Print CSV" },
        output: textOption("Write CSV to this file"),
      }),
  async handler({ organisation, search, role, sort, json, ...argv }) {
    const exporting = argv.csv || argv.output !== undefined;
    if (exporting && json) throw new StewardError("BAD_ARGUMENT", "Choose CSV or --json, not both.");
    const bot = new AdminClient(argv);
    if (argv.banned) {
      const banned = await bot.list("GET /api/bans", { organisation, search });
      const rows = table(banned, { NAME: ({ name }) => clipped(name), KEY: ({ chatKey }) => chatKey });
      return report(json, banned, () => withTotal(rows, banned.length, "ban"));
    }
    const filter = { organisation, search, role, sort };
    if (exporting) return saveCsv(await bot.call("GET /api/members.csv", filter), argv.output);
    const members = await bot.list("GET /api/members", filter);
    report(json, members, () => {
      const rows = table(members, {
        NAME: ({ name }) => clipped(name),
        KEY: ({ chatKey }) => chatKey,
        ROLE: (member) => member.role,
        JOINED: ({ joinedAtMs }) => (joinedAtMs ? localTime(joinedAtMs) : ""),
        ENS: ({ ensName }) => clipped(ensName),
      });
      return withTotal(rows, members.length, "member");
    });
  },
});

function withTotal(rows: readonly string[], count: number, noun: string): string[] {
  return count === 0 ? [`No ${noun} was found.`] : [...rows, "", `${counted(count, noun)}.`];
}

function saveCsv(csv: string, path: string | undefined): void {
  if (path === undefined) {
    process.stdout.write(process.stdout.isTTY ? csv.split(/\r?\n/).map(printable).join("\n") : csv);
    return;
  }
  try {
    writeFileSync(path, csv, { mode: 0o600 });
  } catch (cause) {
    throw new StewardError("BAD_FILE", `Cannot write ${path}: ${fileProblem(cause)}.`, { cause });
  }
  print(`Wrote ${printable(path)}.`);
}
