import { counted } from "../../base/words.js";
import { withProgress } from "../progress.js";
import type { Session } from "./session.js";

/** Adds the archive to the history: from this address, or from the one that the user gave before. */
export async function readArchive(session: Session, from: string | undefined): Promise<void> {
  let progress = "Reading the archive";
  const reading = session.client.archive.read(session.requireOrganisation(), {
    from,
    onProgress({ done, pages }) {
      progress = `Reading the archive: page ${done} of ${pages}`;
    },
  });
  const read = await withProgress(() => progress, reading, session.terminal);
  session.screen.notice(
    `The archive at ${read.from} added ${counted(read.added, "message")}.`,
    ...(read.locked > 0 ? [`You lack the key or the channel of ${counted(read.locked, "message")}.`] : []),
    ...(read.refused > 0 ? [`${counted(read.refused, "message")} failed a check and were left out.`] : []),
    ...(read.behind ? ["The owner has written more than this address serves yet."] : []),
  );
}
