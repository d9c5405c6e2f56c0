import { definePlugin, isStewardError, type Message, type Organisation, type PublicKey } from "waku-steward";
import { addCommands } from "./commands.js";
import { createEnforcer } from "./enforcer.js";
import { contentRules, floodRule, type Offence } from "./rules.js";
import { ACTIONS, type Action, settings } from "./settings.js";

/** A person is warned, and given a strike, at most this often, so that a flood is not answered with a flood. */
const WARN_EVERY_MS = 60_000;

export default definePlugin({
  name: "moderation",
  description: "Applies rules to posts, and lets admins kick and ban",
  settings,
  setup(bot, config) {
    const { dryRun, admins, strikes } = config;
    const chosen =
      config.organisations.length > 0 ? config.organisations : bot.organisations.hosted().map(({ id }) => id);
    const here = { organisation: chosen };
    const enforce = createEnforcer(bot, dryRun);
    const judgeContent = contentRules(config);
    const judgePace = floodRule(config);
    const exempt = new Set(config.exempt);
    /** The times of each person's recent strikes. Those of a dry run must not count later. */
    const record = bot.collection<number[]>(dryRun ? "dry-run strikes" : "strikes");
    const memoryMs = Math.max(strikes?.within ?? 0, WARN_EVERY_MS);

    const isStaff = (key: PublicKey, organisation: Organisation): boolean =>
      key === bot.id || admins.includes(key) || bot.isAdmin(key, organisation);

    /** Acts on a message's offences, and says whether other plugins may still see it. */
    async function punish(
      organisation: Organisation,
      message: Message,
      offences: Offence[],
    ): Promise<boolean> {
      const [first] = offences;
      if (!first) return true;
      const actions = new Set<Action>(offences.flatMap((offence) => offence.actions));
      const key = `${organisation.id} ${message.author}`;
      const nowMs = bot.clock.now();
      const times = (record.get(key) ?? []).filter((timeMs) => nowMs - timeMs < memoryMs);
      if (nowMs - (times.at(-1) ?? 0) < WARN_EVERY_MS) actions.delete("warn");
      else {
        times.push(nowMs);
        if (strikes && times.length >= strikes.max) actions.add(strikes.action);
        record.set(key, times.slice(-(strikes?.max ?? 1)));
      }
      if (actions.has("ban") || !organisation.roleOf(message.author)) actions.delete("kick");
      if (actions.has("kick") || actions.has("ban")) record.delete(key);
      const measure = { organisation, target: message.author, by: first.rule, reason: first.advice, message };
      for (const action of ACTIONS.filter((known) => actions.has(known))) {
        // The message may be gone already, or its author, and the other measures still hold.
        await enforce({ ...measure, action }).catch((error) => {
          if (!isStewardError(error) || error.code === "NOT_RUNNING") throw error;
          bot.log.warn(`Could not ${action}: ${error.message}`);
        });
      }
      return dryRun || [...actions].every((action) => action === "warn");
    }

    const watched = (
      message: Message,
      organisation: Organisation | undefined,
    ): organisation is Organisation =>
      organisation !== undefined && !exempt.has(message.author) && !isStaff(message.author, organisation);

    if (config.flood || config.words || config.links || config.mentions) {
      bot.use("message", here, async (message, next) => {
        const { organisation } = message;
        if (!watched(message, organisation)) return next();
        const offences = [...judgeContent(message), ...judgePace(message)];
        if (await punish(organisation, message, offences)) await next();
      });
      // Otherwise a harmless post could be edited into anything.
      bot.use("edit", here, async ({ message, organisation }, next) => {
        if (!watched(message, organisation) || (await punish(organisation, message, judgeContent(message))))
          await next();
      });
      bot.schedule("forget strikes", "every 1d", () => {
        for (const [key, times] of record.entries())
          if (bot.clock.now() - (times.at(-1) ?? 0) >= memoryMs) record.delete(key);
      });
    }

    addCommands(bot, { organisations: chosen, admins, dryRun, enforce, isStaff });
  },
});
