import type { Message, PluginBot } from "waku-steward";
import type { Moment, Poll, Utterance } from "./model.js";

/** Store nodes refuse a message whose timestamp is further than this from their own time. */
const CLOCK_DRIFT_MS = 20_000;
const MAX_BACKDATED = 10_000;

export const endOf = ({ deadlineMs, cut }: Poll): number => Math.min(deadlineMs, cut?.sentAtMs ?? deadlineMs);

export const isOpen = (poll: Poll, nowMs: number): boolean =>
  poll.state === "open" && !poll.cut && nowMs < poll.deadlineMs;

/** Devices' times differ, so a vote that the closer had seen, by the chat's clock, is not late for being dated after. */
export function isLate({ sentAtMs, clock }: Moment, { deadlineMs, cut }: Poll): boolean {
  if (sentAtMs >= deadlineMs) return true;
  return cut !== undefined && sentAtMs >= cut.sentAtMs + (clock < cut.clock ? CLOCK_DRIFT_MS : 0);
}

/** Whether it was written before the poll existed, and so cannot mean it. */
export function precedes({ clock, writtenAtMs }: Utterance, { opened }: Poll): boolean {
  return clock < opened.clock && writtenAtMs <= opened.sentAtMs;
}

/**
 * Gives the time at which a command was sent. Store has checked the timestamp of what it returns, but a live
 * message can claim any, so that is held against its arrival: not its handling, which may come much later.
 */
export function watchArrivals(bot: PluginBot): (message: Message) => number {
  const backdated = new Map<string, number>();
  bot.client.on("message", ({ id, source, sentAtMs, text }) => {
    const nowMs = bot.clock.now();
    if (source !== "live" || sentAtMs >= nowMs - CLOCK_DRIFT_MS || !/^\s*!/.test(text)) return;
    backdated.set(id, nowMs);
    const [oldest = ""] = backdated.keys();
    if (backdated.size > MAX_BACKDATED) backdated.delete(oldest);
  });
  return ({ id, sentAtMs }) => backdated.get(id) ?? Math.min(sentAtMs, bot.clock.now());
}
