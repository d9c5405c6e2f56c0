import { unwatchFile, watchFile } from "node:fs";

const POLL_MS = 250;

/**
 * Calls `changed` when one of the files changes, until the returned function is called. It polls, because
 * editors save by renaming, and containers' shared folders send no notices.
 */
export function watchFiles(files: readonly string[], changed: () => void): () => void {
  for (const file of files) watchFile(file, { interval: POLL_MS, persistent: false }, changed);
  return () => {
    for (const file of files) unwatchFile(file, changed);
  };
}
