import { chatKeyOf, mention, type Organisation, type PluginBot, type PublicKey } from "waku-steward";
import type { Action } from "./settings.js";

/** Measures that the console can show. Older ones are dropped. */
const MAX_RECORDS = 1000;

export interface Measure {
  readonly action: Action | "unban";
  readonly organisation: Organisation;
  readonly target: PublicKey;
  /** A rule's name, or the admin who asked. */
  readonly by: string;
  readonly reason: string;
  /** The message at fault, for `warn` and `delete`. */
  readonly message?: { readonly id: string; readonly chatId: string };
}

type Entry = Record<"time" | "organisation" | "action" | "member" | "by" | "reason", string> & {
  dryRun: boolean;
};

/** The only code of this plugin that changes anything, and so the only place that a dry run has to stop. */
export function createEnforcer(bot: PluginBot, dryRun: boolean): (measure: Measure) => Promise<void> {
  const records = bot.collection<Entry>("records");
  bot.console.table({
    name: "measures",
    title: "Recent measures",
    rows: () => records.values({ reverse: true }),
  });
  const keyOf = (position: number): string => String(position).padStart(12, "0");

  async function carryOut({ action, organisation, target, by, reason, message }: Measure): Promise<unknown> {
    if (action === "warn") return message && bot.send(message, `${mention(target)}, please ${reason}.`);
    if (action === "delete") return message && bot.client.chats.delete(message.id);
    return organisation[action](target, { actor: "moderation", reason: reason ? `${by}: ${reason}` : by });
  }

  return async (measure) => {
    const { action, organisation, target, by, reason } = measure;
    if (!dryRun) await carryOut(measure);
    const entry = { organisation: organisation.name, action, member: chatKeyOf(target), by, reason };
    bot.log.info(entry, dryRun ? `Dry run: would ${action}` : `Moderation: ${action}`);
    const position = Number(records.keys({ reverse: true, limit: 1 })[0] ?? 0) + 1;
    records.set(keyOf(position), { time: new Date(bot.clock.now()).toISOString(), ...entry, dryRun });
    records.delete(keyOf(position - MAX_RECORDS));
  };
}
