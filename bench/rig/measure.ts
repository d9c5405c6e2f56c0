import { readFileSync } from "node:fs";
import { setTimeout as pause } from "node:timers/promises";

/** Linux counts processor time in hundredths of a second, whatever the kernel's own tick. */
const TICK_MS = 10;
const POLL_MS = 2;
export const STALL_MS = 90_000;

export const MB = 1_000_000;

/** The processor time that all threads of a process have used, in user and kernel mode. */
export function cpuMsOfProcess(pid: number): number {
  const fields = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ").at(-1)?.split(" ") ?? [];
  return (Number(fields[11]) + Number(fields[12])) * TICK_MS;
}

/** The resident memory of a process: now, and at its highest so far. */
export function memoryOf(pid: number): { residentBytes: number; peakBytes: number } {
  const status = readFileSync(`/proc/${pid}/status`, "utf8");
  const bytesOf = (name: string): number => Number(status.match(`${name}:\\s*(\\d+)`)?.[1]) * 1024;
  return { residentBytes: bytesOf("VmRSS"), peakBytes: bytesOf("VmHWM") };
}

/** The processor time that this process spends on `work`. */
export async function cpuMsOf(work: () => unknown): Promise<number> {
  const before = process.cpuUsage();
  await work();
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000;
}

/** The smallest value that is not below `share` of all values: 0.5 gives the median. */
export function percentile(values: readonly number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.ceil(values.length * share) - 1] ?? Number.NaN;
}

/** Waits until `count` gives at least `wanted`. Throws when it stands still for `stallMs`. */
export async function untilCount(
  what: string,
  wanted: number,
  count: () => number | Promise<number>,
  { pollMs = POLL_MS, stallMs = STALL_MS } = {},
): Promise<void> {
  let last = { count: -1, atMs: 0 };
  for (let now = await count(); now < wanted; now = await count()) {
    if (now !== last.count) last = { count: now, atMs: performance.now() };
    if (performance.now() - last.atMs > stallMs) throw new Error(`Got only ${now} of ${wanted} ${what}.`);
    await pause(pollMs);
  }
}

/** Waits until a process uses less than a fifth of a core for a second. */
export async function untilIdle(pid: number): Promise<void> {
  let beforeMs: number;
  do {
    beforeMs = cpuMsOfProcess(pid);
    await pause(1000);
  } while (cpuMsOfProcess(pid) - beforeMs > 200);
}
