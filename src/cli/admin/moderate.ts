import type { Argv } from "yargs";
import type { People, Person, Scope } from "../../admin/api-types.js";
import { StewardError } from "../../base/errors.js";
import { printable } from "../../base/text.js";
import { command, flagOption, textOption } from "../options.js";
import { AdminClient } from "./client.js";
import {
  describePerson,
  organisationOptions,
  type PeopleArguments,
  peoplePositional,
  reasonOption,
  report,
  wordsOf,
} from "./options.js";

// The commands that change the standing of people who are named. Each applies to all of them, or to none.

type Named = Scope & People & { _: (string | number)[] };

const changeOptions = { ...organisationOptions, reason: reasonOption };

function naming(yargs: Argv): Argv<PeopleArguments> {
  return yargs.positional("people", peoplePositional).options(changeOptions);
}

function inputOf(argv: Named): Scope & People {
  const people = wordsOf(argv.people, argv);
  if (people.length > 0) return { organisation: argv.organisation, people, reason: argv.reason };
  throw new StewardError("BAD_ARGUMENT", "Name at least one person, by key, key prefix or name.");
}

function tell(json: boolean, { people }: { people: Person[] }, done: string): void {
  report(json, people, () => people.map((person) => `${printable(done)} ${describePerson(person)}`));
}

export const kickCommand = command({
  command: "kick [people..]",
  describe: "Remove members, who may ask to join again",
  builder: (yargs) => naming(yargs).options({ channel: textOption("Remove them from this channel only") }),
  async handler({ channel, ...argv }) {
    const input = { ...inputOf(argv), channel };
    const done = channel === undefined ? "Kicked" : `Kicked from ${channel}:`;
    tell(argv.json, await new AdminClient(argv).call("POST /api/kick", input), done);
  },
});

export const banCommand = command({
  command: "ban [people..]",
  describe: "Remove people and keep them out",
  builder: (yargs) =>
    naming(yargs).options({ "delete-messages": flagOption("Also delete all that they wrote") }),
  async handler(argv) {
    const input = { ...inputOf(argv), deleteMessages: argv["delete-messages"] };
    tell(argv.json, await new AdminClient(argv).call("POST /api/ban", input), "Banned");
  },
});

export const unbanCommand = command({
  command: "unban [people..]",
  describe: "Let banned people ask to join again",
  builder: (yargs) => naming(yargs),
  async handler(argv) {
    const input = inputOf(argv);
    tell(argv.json, await new AdminClient(argv).call("POST /api/unban", input), "Unbanned");
  },
});

export const roleCommand = command({
  command: "role <role> [people..]",
  describe: "Make members admins, or plain members again",
  builder: (yargs) =>
    yargs
      .positional("role", { choices: ["admin", "member"] as const, demandOption: true })
      .positional("people", peoplePositional)
      .options(changeOptions),
  async handler({ role, ...argv }) {
    const input = { ...inputOf(argv), role };
    const done = role === "admin" ? "Now an admin:" : "Now a plain member:";
    tell(argv.json, await new AdminClient(argv).call("POST /api/role", input), done);
  },
});
