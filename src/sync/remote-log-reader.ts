import type { Hex } from "../base/bytes.js";
import { isStewardError, type StewardError } from "../base/errors.js";
import type { PublicKey } from "../crypto/keys.js";
import { decodeMvdsMessage, type MvdsMessage, mvdsMessageId } from "../wire/mvds.js";
import {
  badLog,
  type ContentSource,
  contentAddressOf,
  decodeLogPage,
  MAX_ENTRY_BYTES,
  MAX_HEAD_BYTES,
  MAX_PAGE_BYTES,
  type NameSource,
  openLogHead,
  type RemoteLogHead,
  type RemoteLogPair,
} from "./remote-log-format.js";

const PARALLEL_FETCHES = 8;
/** How often a read starts over because the writer replaced the pages under it. */
const MAX_RESTARTS = 3;

export interface KnownPage {
  readonly address: Hex;
  readonly tail: Hex | undefined;
}

/** What a reader remembers of one log. Pages are numbered from 0, the oldest. */
export interface RemoteLogProgress {
  /** That of the newest head whose pages were read. No older head is accepted afterwards. */
  sequence: number;
  /** The pages below this number are known to be read, and to form one chain. */
  complete: number;
  page(index: number): KnownPage | undefined;
  setPage(index: number, page: KnownPage): void;
}

export class MemoryRemoteLogProgress implements RemoteLogProgress {
  sequence = 0;
  complete = 0;
  readonly #pages = new Map<number, KnownPage>();

  page(index: number): KnownPage | undefined {
    return this.#pages.get(index);
  }

  setPage(index: number, page: KnownPage): void {
    this.#pages.set(index, page);
  }
}

export interface RemoteLogReadOptions {
  readonly name: string;
  readonly writer: PublicKey;
  readonly content: ContentSource;
  readonly names: NameSource;
  /** Takes each verified message: pages newest first, and the messages of a page oldest first. */
  readonly onMessage: (message: MvdsMessage, place: { id: Hex; page: number }) => void;
  /** Whether a message is held already, so that it is neither fetched nor given. */
  readonly has?: (id: Hex) => boolean;
  readonly onPage?: ((read: { done: number; pages: number }) => void) | undefined;
  /** Without it, the whole log is read. */
  readonly progress?: RemoteLogProgress;
  /** A signed head that came another way. It is preferred when it is newer and its pages are served. */
  readonly announced?: Uint8Array | undefined;
  readonly signal?: AbortSignal | undefined;
}

export interface RemoteLogRead {
  readonly head: RemoteLogHead;
  readonly pagesFetched: number;
  readonly messages: number;
  /** Whether the announced head is newer than what is served. */
  readonly behind: boolean;
}

/**
 * Reads a log from its head back to the first page that is known, checking the head's signature and every hash,
 * with one page in memory at a time. Throws `BAD_REMOTE_LOG`; the next read goes on from where this one failed.
 */
export function readRemoteLog(options: RemoteLogReadOptions): Promise<RemoteLogRead> {
  return new Reading(options).run();
}

class Reading {
  readonly #options: RemoteLogReadOptions;
  readonly #progress: RemoteLogProgress;
  readonly #absences = new WeakSet<StewardError>();
  #pagesFetched = 0;
  #messages = 0;

  constructor(options: RemoteLogReadOptions) {
    this.#options = options;
    this.#progress = options.progress ?? new MemoryRemoteLogProgress();
  }

  async run(): Promise<RemoteLogRead> {
    const { announced, name, writer } = this.#options;
    const heard = announced && openLogHead(announced, name, writer);
    let served = await this.#servedHead();
    for (let restarts = 0; ; restarts++) {
      const heardIsNewer = heard && heard.sequence > (served?.sequence ?? -1);
      const head = heardIsNewer && (await this.#isServed(heard)) ? heard : served;
      if (!head) throw badLog("No head is served there. Check the address");
      if (head.sequence < this.#progress.sequence) {
        throw badLog(
          `The head served is number ${head.sequence}, and number ${this.#progress.sequence} was read before: the log was rolled back, or this copy is stale`,
        );
      }
      try {
        await this.#walk(head);
        const behind = head.sequence < (heard?.sequence ?? 0);
        return { head, behind, pagesFetched: this.#pagesFetched, messages: this.#messages };
      } catch (error) {
        if (!isStewardError(error) || !this.#absences.has(error) || restarts === MAX_RESTARTS) throw error;
        served = await this.#servedHead();
        if (!served || served.sequence <= head.sequence) throw error;
      }
    }
  }

  async #servedHead(): Promise<RemoteLogHead | undefined> {
    const { names, name, writer, signal } = this.#options;
    const bytes = await bounded("The head", MAX_HEAD_BYTES, (maxBytes) =>
      names.fetch(name, { maxBytes, signal }),
    );
    return bytes && openLogHead(bytes, name, writer);
  }

  async #isServed({ newest, pages }: RemoteLogHead): Promise<boolean> {
    if (!newest || this.#progress.page(pages - 1)?.address === newest) return true;
    return (await this.#fetch(newest, "The newest page", MAX_PAGE_BYTES)) !== undefined;
  }

  async #walk({ newest, pages, sequence }: RemoteLogHead): Promise<void> {
    const progress = this.#progress;
    let address = newest;
    for (let index = pages - 1; address; index--) {
      let page = progress.page(index);
      if (page?.address !== address) {
        page = await this.#readPage(address, index, pages);
        progress.complete = Math.min(progress.complete, index);
        progress.setPage(index, page);
        progress.sequence = sequence;
        this.#options.onPage?.({ done: pages - index, pages });
      } else if (index < progress.complete) {
        break;
      }
      address = page.tail;
    }
    progress.complete = pages;
    progress.sequence = sequence;
  }

  async #readPage(address: Hex, index: number, pages: number): Promise<KnownPage> {
    const { has, onMessage } = this.#options;
    const what = `Page ${index + 1} of ${pages} (${address.slice(2, 14)})`;
    const { pairs, tail } = decodeLogPage(await this.#require(address, what, MAX_PAGE_BYTES), what);
    this.#pagesFetched += 1;
    const wanted = pairs.filter(({ id }) => !has?.(id)).reverse();
    for (let start = 0; start < wanted.length; start += PARALLEL_FETCHES) {
      const batch = wanted.slice(start, start + PARALLEL_FETCHES);
      const results = await Promise.allSettled(batch.map((pair) => this.#messageOf(pair, what)));
      this.#options.signal?.throwIfAborted();
      for (const result of results) {
        if (result.status === "rejected") throw result.reason;
        onMessage(result.value.message, { id: result.value.id, page: index });
        this.#messages += 1;
      }
    }
    // The signed count ends every walk, whatever the tails say.
    if (tail && index === 0)
      throw badLog(`${what} should be the oldest but names another: the log loops or never ends`);
    if (!tail && index > 0)
      throw badLog(`${what} names no older page, though the head promises ${index} more`);
    return { address, tail };
  }

  async #messageOf(pair: RemoteLogPair, page: string): Promise<{ id: Hex; message: MvdsMessage }> {
    const what = `${page} has a message (${pair.id.slice(2, 14)}) that`;
    const bytes = "data" in pair ? pair.data : await this.#require(pair.address, what, MAX_ENTRY_BYTES);
    let message: MvdsMessage;
    try {
      message = decodeMvdsMessage(bytes);
    } catch (cause) {
      throw badLog(`${what} cannot be decoded`, cause);
    }
    if (mvdsMessageId(message) !== pair.id) throw badLog(`${what} does not match its id`);
    return { id: pair.id, message };
  }

  async #require(address: Hex, what: string, limit: number): Promise<Uint8Array> {
    const bytes = await this.#fetch(address, what, limit);
    if (!bytes) {
      const absence = badLog(`${what} is missing`);
      this.#absences.add(absence);
      throw absence;
    }
    if (contentAddressOf(bytes) !== address) throw badLog(`${what} is corrupt: it does not match its hash`);
    return bytes;
  }

  async #fetch(address: Hex, what: string, limit: number): Promise<Uint8Array | undefined> {
    const { content, signal } = this.#options;
    const bytes = await bounded(what, limit, (maxBytes) => content.get(address, { maxBytes, signal }));
    signal?.throwIfAborted();
    return bytes;
  }
}

async function bounded(
  what: string,
  maxBytes: number,
  fetch: (maxBytes: number) => Promise<Uint8Array | undefined>,
): Promise<Uint8Array | undefined> {
  try {
    const bytes = await fetch(maxBytes);
    if (!bytes || bytes.length <= maxBytes) return bytes;
  } catch (error) {
    if (!isStewardError(error, "TOO_LARGE")) throw error;
  }
  throw badLog(`${what} is larger than the limit of ${maxBytes} bytes`);
}
