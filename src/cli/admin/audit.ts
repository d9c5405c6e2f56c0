import type { AuditRow, Person } from "../../admin/api-types.js";
import { localTime } from "../../base/words.js";
import { command, countOption, flagOption } from "../options.js";
import { clipped, table } from "../table.js";
import { AdminClient } from "./client.js";
import { organisationOptions, report } from "./options.js";

const DEFAULT_LIMIT = 50;
const PAGE_ENTRIES = 1000;

export const auditCommand = command({
  command: "audit [person]",
  describe: "Show who did what, newest last",
  builder: (yargs) =>
    yargs.positional("person", { type: "string", describe: "Only what concerns this person" }).options({
      ...organisationOptions,
      limit: countOption("limit", `How many of the newest entries (default: ${DEFAULT_LIMIT})`),
      all: flagOption("Every entry"),
    }),
  async handler({ organisation, person, json, ...argv }) {
    const bot = new AdminClient(argv);
    const wanted = argv.all ? Number.POSITIVE_INFINITY : (argv.limit ?? DEFAULT_LIMIT);
    const entries: AuditRow[] = [];
    let before: number | undefined;
    do {
      const limit = Math.min(PAGE_ENTRIES, wanted - entries.length);
      const page = await bot.call("GET /api/audit", { organisation, person, before, limit });
      entries.push(...page.items);
      before = page.next;
    } while (before !== undefined && entries.length < wanted);
    entries.reverse();
    report(json, entries, () =>
      entries.length === 0
        ? ["The audit log has no such entry."]
        : table(entries, {
            TIME: ({ atMs }) => localTime(atMs),
            BY: ({ actor, actorPerson }) => briefly(actorPerson) || actor,
            ACTION: ({ action }) => action,
            PERSON: ({ target }) => briefly(target),
            DETAIL: ({ detail }) => clipped(detail),
            REASON: ({ reason }) => reason,
          }),
    );
  },
});

/** With enough of the key to name the person in another command. */
function briefly(person: Person | undefined): string {
  return person ? `${clipped(person.name)} ${person.chatKey.slice(0, 13)}`.trim() : "";
}
