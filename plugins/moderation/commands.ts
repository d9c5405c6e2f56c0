import {
  isStewardError,
  mention,
  type Organisation,
  type PluginBot,
  type PublicKey,
  parsePublicKey,
  StewardError,
} from "waku-steward";
import type { Measure } from "./enforcer.js";

const COMMANDS = [
  ["kick", "Kicked", "Removes a member, who may ask to join again"],
  ["ban", "Banned", "Removes someone and keeps them out"],
  ["unban", "Unbanned", "Lets someone ask to join again"],
] as const;

interface Parts {
  readonly organisations: readonly string[];
  readonly admins: readonly PublicKey[];
  readonly dryRun: boolean;
  enforce(measure: Measure): Promise<void>;
  isStaff(key: PublicKey, organisation: Organisation): boolean;
}

/** A key names anyone. A name is looked for among the members, or for `unban` among the banned. */
function targetOf(organisation: Organisation, written: string, action: Measure["action"]): PublicKey {
  try {
    return parsePublicKey(written);
  } catch (error) {
    if (!isStewardError(error)) throw error;
  }
  if (action !== "unban") return organisation.findMember(written).key;
  const wanted = written.replace(/^@/, "").toLowerCase();
  const [found, ...others] = organisation.bans().filter(({ name }) => name && name.toLowerCase() === wanted);
  if (found && others.length === 0) return found.key;
  throw found
    ? new StewardError("AMBIGUOUS_NAME", `${others.length + 1} banned people go by that name. Give a key.`)
    : new StewardError("NOT_FOUND", "Nobody by that name is banned.");
}

export function addCommands(
  bot: PluginBot,
  { organisations, admins, dryRun, enforce, isStaff }: Parts,
): void {
  for (const [action, done, description] of COMMANDS) {
    const args = { member: "word", reason: "text?" } as const;
    bot.command(action, { description, role: "admin", allow: admins, args }, async (ctx) => {
      const moderated = organisations.flatMap((name) => bot.organisations.find(name) ?? []);
      const organisation =
        ctx.organisationId === undefined && organisations.length === 1
          ? moderated[0]
          : moderated.find(({ id }) => id === ctx.organisationId);
      if (!organisation) return ctx.reply("Use this in a channel of an organisation that I moderate.");
      try {
        const target = targetOf(organisation, ctx.args.member, action);
        if (action !== "unban" && isStaff(target, organisation)) {
          return await ctx.reply("Staff cannot be removed by a command.");
        }
        await enforce({ action, organisation, target, by: ctx.author, reason: ctx.args.reason ?? "" });
        return await ctx.reply(
          dryRun ? `Dry run: I would ${action} ${mention(target)}.` : `${done} ${mention(target)}.`,
        );
      } catch (error) {
        if (!isStewardError(error)) throw error;
        return ctx.reply(error.message);
      }
    });
  }
}
