import { SECOND_MS } from "../base/clock.js";

/** How far a chat message's clock may run ahead of its Waku timestamp before Status apps drop it. */
export const MAX_CLOCK_AHEAD_MS = 120 * SECOND_MS;

/** The next value of a Lamport clock in milliseconds: now, or one more than the last value if that is later. */
export function nextClock(lastClock: number, nowMs: number): number {
  return Math.max(Math.floor(nowMs), lastClock + 1);
}

/** Whether Status apps accept this clock on a chat message that was sent at `sentAtMs`. */
export function isAcceptableClock(clock: number, sentAtMs: number): boolean {
  return clock > 0 && clock - sentAtMs <= MAX_CLOCK_AHEAD_MS;
}
