/**
 * Calls `work` with a signal that aborts after `patienceMs`, or when `cancel` does. The time is real, so that a stop
 * ends even while a test's clock stands still.
 */
export async function withPatience<T>(
  patienceMs: number,
  work: (signal: AbortSignal) => Promise<T>,
  cancel?: AbortSignal,
): Promise<T> {
  const patience = new AbortController();
  const giveUp = (): void => patience.abort();
  const timer = setTimeout(giveUp, patienceMs);
  cancel?.addEventListener("abort", giveUp);
  try {
    return await work(patience.signal);
  } finally {
    clearTimeout(timer);
    cancel?.removeEventListener("abort", giveUp);
  }
}

/** Resolves once `signal` has aborted. */
export function aborted(signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal.aborted) resolve();
    else signal.addEventListener("abort", () => resolve(), { once: true });
  });
}
