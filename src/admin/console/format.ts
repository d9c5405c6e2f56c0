import { h, type Tree } from "./dom.js";

const UNITS = [
  ["year", 365 * 86_400_000],
  ["month", 30 * 86_400_000],
  ["day", 86_400_000],
  ["hour", 3_600_000],
  ["minute", 60_000],
  ["second", 1000],
] as const;

const relative = new Intl.RelativeTimeFormat("en");
const full = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });
const numbers = new Intl.NumberFormat();
let aheadMs = 0;

/** Times are told by the bot's clock, which need not agree with this computer's. */
export function setBotTime(nowMs: number): void {
  aheadMs = nowMs - Date.now();
}

function botTime(): number {
  return Date.now() + aheadMs;
}

export function number(value: number): string {
  return numbers.format(value);
}

export function count(value: number, one: string, many = `${one}s`): string {
  return `${number(value)} ${value === 1 ? one : many}`;
}

export function dateTime(atMs: number): string {
  return full.format(atMs);
}

/** Such as "5 minutes ago", with the exact time as a tooltip. */
export function when(atMs: number): Tree {
  const offMs = atMs - botTime();
  const [unit, unitMs] = UNITS.find(([, size]) => Math.abs(offMs) >= size * 0.99) ?? ["second", 1000];
  const near = offMs > 1000 ? "in a moment" : "just now";
  const text = Math.abs(offMs) < 10_000 ? near : relative.format(Math.round(offMs / unitMs), unit);
  return h("time", { title: dateTime(atMs) }, text);
}

/** A key's two ends. Every chat key begins alike, so most of what is shown comes from the end. */
export function shortKey(key: string): string {
  return `${key.slice(0, 8)}…${key.slice(-6)}`;
}
