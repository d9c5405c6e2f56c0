import { buffer } from "node:stream/consumers";
import { StewardError } from "../../base/errors.js";
import { readUserFile } from "../../base/text.js";
import { counted } from "../../base/words.js";
import { command, flagOption, textOption } from "../options.js";
import { remark } from "../output.js";
import { AdminClient } from "./client.js";
import {
  describePerson,
  organisationOptions,
  peoplePositional,
  reasonOption,
  report,
  wordsOf,
} from "./options.js";

export const inviteCommand = command({
  command: "invite [people..]",
  describe: "Invite people by key, or from a CSV or text list",
  builder: (yargs) =>
    yargs
      .positional("people", { ...peoplePositional, describe: "Each a key in any form, or a profile link" })
      .options({
        ...organisationOptions,
        file: textOption("A list with a key in each row; - for standard input"),
        column: { ...textOption("The heading or number of the list's column of keys"), implies: "file" },
        channel: textOption("Invite them to this channel too"),
        reason: reasonOption,
        "dry-run": flagOption("Check everything, and invite nobody"),
      }),
  async handler({ organisation, channel, reason, json, file, ...argv }) {
    const named = wordsOf(argv.people, argv);
    const listName = named.find((word) => /\.(csv|tsv|txt|xlsx?)$/i.test(word));
    if (listName) throw new StewardError("BAD_ARGUMENT", `To read a list, write --file ${listName}.`);
    if (named.length > 0 === (file !== undefined)) {
      throw new StewardError("BAD_ARGUMENT", "Name whom to invite, or give --file, but not both.");
    }
    const listed = file === undefined ? undefined : await readList(file, argv.column);
    const dryRun = argv["dry-run"];
    const { people, already } = await new AdminClient(argv).call(
      "POST /api/invite",
      { organisation, channel, reason, dryRun, people: listed?.map(({ key }) => key) ?? named },
      listed && ((index) => `Line ${listed[index]?.line}`),
    );
    const [outcome, done] = dryRun ? ["would-invite", "Would invite"] : ["invited", "Invited"];
    const rows = [
      ...people.map((person) => ({ ...person, outcome })),
      ...already.map((person) => ({ ...person, outcome: "already" })),
    ];
    const total = `${done} ${counted(people.length, "person", "people")}; ${already.length} in already.`;
    report(json, rows, () => [
      ...people.map((person) => `${done} ${describePerson(person)}`),
      ...already.map((person) => `Already in: ${describePerson(person)}`),
      ...(rows.length > 1 ? ["", total] : []),
    ]);
  },
});

async function readList(
  file: string,
  column: string | undefined,
): Promise<readonly { key: string; line: number }[]> {
  const { readInviteList } = await import("../../admin/invite-list.js");
  const { people, remarks } =
    file === "-"
      ? readInviteList(await buffer(process.stdin), "The input", column)
      : readInviteList(readUserFile(file), file, column);
  for (const text of remarks) remark(text);
  return people;
}
