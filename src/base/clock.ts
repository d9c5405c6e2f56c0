export interface Timer {
  cancel(): void;
}

/** The source of time. Everything that waits or reads the time takes one, so that tests can move it. */
export interface Clock {
  /** Unix time in milliseconds. It can jump either way. */
  now(): number;
  /** Calls `callback` once, after `delayMs` of elapsed time. */
  after(delayMs: number, callback: () => void): Timer;
}

/** Node runs a longer timeout at once. */
const MAX_TIMEOUT_MS = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => Date.now(),
  after(delayMs, callback) {
    let handle: NodeJS.Timeout;
    const wait = (leftMs: number): void => {
      handle =
        leftMs > MAX_TIMEOUT_MS
          ? setTimeout(() => wait(leftMs - MAX_TIMEOUT_MS), MAX_TIMEOUT_MS)
          : setTimeout(callback, Math.max(0, leftMs));
    };
    wait(delayMs);
    return { cancel: () => clearTimeout(handle) };
  },
};

/** Calls `callback` every `intervalMs` until cancelled. */
export function every(clock: Clock, intervalMs: number, callback: () => void): Timer {
  const tick = (): void => {
    timer = clock.after(intervalMs, tick);
    callback();
  };
  let timer = clock.after(intervalMs, tick);
  return { cancel: () => timer.cancel() };
}

/** Resolves after `delayMs`, or as soon as `signal` aborts. It never rejects. */
export function sleep(clock: Clock, delayMs: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal?.aborted) return resolve();
    const wake = (): void => {
      timer.cancel();
      signal?.removeEventListener("abort", wake);
      resolve();
    };
    const timer = clock.after(delayMs, wake);
    signal?.addEventListener("abort", wake);
  });
}

/** The wait before the next attempt: `firstMs`, doubled for each earlier retry, up to `lastMs`. */
export function backOffMs(retries: number, firstMs: number, lastMs: number): number {
  return Math.min(firstMs * 2 ** retries, lastMs);
}

export const NS_PER_MS = 1_000_000n;
export const SECOND_MS = 1000;
export const MINUTE_MS = 60 * SECOND_MS;
export const HOUR_MS = 60 * MINUTE_MS;
export const DAY_MS = 24 * HOUR_MS;
