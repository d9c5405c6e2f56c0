import { fail } from "./output.js";

/** Inside the five seconds that a stop is promised to take. */
const STOP_LIMIT_MS = 4500;

/**
 * On SIGINT or SIGTERM, runs `stop` and exits with 0. If it overruns, the process exits all the same:
 * whatever was not finished is in the database for the next start.
 */
export function stopOnSignal(stop: () => Promise<void>): void {
  let stopping = false;
  const onSignal = (): void => {
    // npm passes on a Ctrl-C that the terminal has already sent to the whole group.
    if (stopping) return;
    stopping = true;
    setTimeout(() => process.exit(0), STOP_LIMIT_MS);
    stop().then(() => process.exit(0), fail);
  };
  process.on("SIGINT", onSignal).on("SIGTERM", onSignal);
}
