import { call } from "./api.js";
import { recall } from "./memory.js";

/** Some things change without an event, such as "5 minutes ago", so the page is refreshed this often anyway. */
const QUIET_MS = 4000;
/** However busy the bot is, the page is refreshed no more often. */
const PAUSE_MS = 400;
const RETRY_MS = 2000;
/** A hidden tab only keeps the count in its title fresh. It holds no connection, of which browsers allow few. */
const HIDDEN_MS = 30_000;

/** Calls `refresh` whenever the bot's state may have changed, for as long as the page is open. */
export async function followChanges(refresh: () => Promise<void>): Promise<never> {
  let after: number | undefined;
  for (;;) {
    if (document.hidden) await pause(HIDDEN_MS);
    else if (!recall("token")) await pause(RETRY_MS);
    else {
      after = (await call("GET /api/changes", { after, waitMs: QUIET_MS }).catch(() => undefined))?.version;
      if (after === undefined) await pause(RETRY_MS);
    }
    await refresh();
    await pause(PAUSE_MS);
  }
}

/** Ends early when the tab is shown or hidden. */
function pause(delayMs: number): Promise<void> {
  return new Promise((resolve) => {
    const end = (): void => {
      clearTimeout(timer);
      document.removeEventListener("visibilitychange", end);
      resolve();
    };
    const timer = setTimeout(end, delayMs);
    document.addEventListener("visibilitychange", end);
  });
}
