import type { Hex } from "../base/bytes.js";
import { StewardError } from "../base/errors.js";
import type { OrganisationState } from "../organisation/rules/state.js";
import { readRemoteLog } from "../sync/remote-log-reader.js";
import { parsePublicKey } from "../wire/key-forms.js";
import type { MvdsMessage } from "../wire/mvds.js";
import { HttpHost } from "./http-host.js";
import { type ArchiveParts, channelOf, takePost } from "./intake.js";
import { logNameOf, openRecord } from "./records.js";
import { ArchiveRow, StoredProgress } from "./tables.js";

export interface ArchiveReadOptions {
  /** The archive's address on the web. Giving it confirms it, and it is remembered once a read has succeeded. */
  readonly from?: string | undefined;
  /** Reads every page once more: for messages that retention has pruned since. */
  readonly again?: boolean | undefined;
  readonly signal?: AbortSignal | undefined;
  /** Called after each page that was fetched, counting from the newest. */
  readonly onProgress?: ((read: { done: number; pages: number }) => void) | undefined;
}

export interface ArchiveRead {
  readonly from: string;
  readonly pagesFetched: number;
  /** Messages that are new in our history. */
  readonly added: number;
  /** Messages of our history that turned out to be deleted. */
  readonly deleted: number;
  /** Messages whose key or channel we lack. A later read takes them once we have it. */
  readonly locked: number;
  /** Messages that failed a check. */
  readonly refused: number;
  /** Whether the owner has announced a newer head than this address serves. */
  readonly behind: boolean;
}

/** Reads what is new in an organisation's archive into the history of its channels. */
export async function readArchive(
  parts: ArchiveParts,
  state: () => OrganisationState,
  options: ArchiveReadOptions & { readonly from: string },
): Promise<ArchiveRead> {
  const { db, clock, messenger } = parts.core;
  const { from, signal, onProgress } = options;
  const { id: organisationId, profile } = state();
  const name = logNameOf(organisationId);
  const row = new ArchiveRow(db, organisationId);
  const progress = new StoredProgress(row);
  if (options.again) progress.clear();
  progress.unlock((awaits) => Boolean(channelOf(state(), awaits) ?? messenger.groupKeys.groupOf(awaits)));

  const counts = { added: 0, deleted: 0, locked: 0, refused: 0 };
  const onMessage = (message: MvdsMessage, { id, page }: { id: Hex; page: number }): void => {
    const opened = openRecord(message, messenger.groupKeys);
    const taken = opened.is === "post" ? takePost(parts, state(), opened.post) : opened;
    if (taken.is === "locked" || taken.is === "early") {
      progress.lock(page, taken.is === "locked" ? taken.keyId : taken.chatId);
      counts.locked += 1;
      return;
    }
    progress.add(id);
    if (taken.is === "stored") counts.added += 1;
    if (taken.is === "deleted" && taken.erased) counts.deleted += 1;
    if (taken.is === "refused" || taken.is === "malformed") counts.refused += 1;
  };

  const host = new HttpHost(`${from}${name}/`, { clock });
  try {
    const { pagesFetched, behind } = await readRemoteLog({
      name,
      writer: parsePublicKey(organisationId),
      content: host,
      names: host,
      announced: row.get("heard") ?? undefined,
      has: (id) => progress.has(id),
      onPage: onProgress,
      onMessage,
      progress,
      signal,
    });
    return { from, pagesFetched, behind, ...counts };
  } catch (cause) {
    if (!(cause instanceof StewardError) || signal?.aborted) throw cause;
    const kept = counts.added > 0 ? ` The ${counts.added} messages read before that are kept.` : "";
    const message = `Cannot read the archive of "${profile.name}" at ${from}: ${cause.message}${kept}`;
    throw new StewardError(cause.code, message, { cause });
  }
}
