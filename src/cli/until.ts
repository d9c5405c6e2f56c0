import { setTimeout as pause } from "node:timers/promises";

const POLL_MS = 100;

/** Whether `test` came true within the time. */
export async function until(
  test: () => boolean | Promise<boolean>,
  limitMs: number,
  everyMs = POLL_MS,
): Promise<boolean> {
  const endMs = performance.now() + limitMs;
  while (!(await test())) {
    if (performance.now() > endMs) return false;
    await pause(everyMs);
  }
  return true;
}
