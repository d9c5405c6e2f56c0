import type { Hex } from "../base/bytes.js";
import { isStewardError, StewardError } from "../base/errors.js";
import type { KeyPair } from "../crypto/keys.js";
import { encodeMvdsMessage, type MvdsMessage, mvdsMessageId } from "../wire/mvds.js";
import {
  badLog,
  type ContentStore,
  contentAddressOf,
  encodeLogPage,
  MAX_ENTRY_BYTES,
  MAX_HEAD_BYTES,
  MAX_LOCATION_LENGTH,
  MAX_LOG_PAGES,
  MAX_PAGE_ENTRIES,
  type NameSystem,
  openLogHead,
  type RemoteLogHead,
  type RemoteLogPair,
  signLogHead,
} from "./remote-log-format.js";
import { readRemoteLog } from "./remote-log-reader.js";
import { MemoryRemoteLogStore, type RemoteLogStore } from "./remote-log-store.js";

/** A page takes no further message once it holds this much, which keeps it under the readers' limit. */
const FULL_PAGE_BYTES = 512 * 1024;

/**
 * `replicated`: pages embed their messages. `pointers`: pages list messages that are stored apart.
 * `linked`: each page points to one message.
 */
export type RemoteLogLayout = "replicated" | "pointers" | "linked";

export interface RemoteLogWriterOptions {
  readonly name: string;
  readonly key: KeyPair;
  /** For this log alone: whatever else it holds is removed. */
  readonly content: ContentStore;
  readonly names: NameSystem;
  /** Default `replicated`. */
  readonly layout?: RemoteLogLayout | undefined;
  /** Messages to a page. Default 256. */
  readonly pageSize?: number | undefined;
  /** With `pointers`, how many of the newest page's latest messages are embedded all the same. Default 0. */
  readonly inline?: number | undefined;
  /** Put in the head, to tell readers where the log is served. */
  readonly location?: string | undefined;
  /** Default: in memory. */
  readonly store?: RemoteLogStore;
}

/**
 * Keeps a log in step with its store. Content is written first, then the head, and only then is anything removed,
 * so a crash at any point leaves a whole log.
 */
export class RemoteLogWriter {
  readonly #options: RemoteLogWriterOptions;
  readonly #store: RemoteLogStore;
  readonly #layout: RemoteLogLayout;
  readonly #pageSize: number;
  /** Whether the content store is known to hold what our own store says, and no more. */
  #checked = false;
  #publishing: Promise<unknown> = Promise.resolve();

  constructor(options: RemoteLogWriterOptions) {
    const { layout = "replicated", pageSize = 256, location = "" } = options;
    if (!Number.isInteger(pageSize) || pageSize < 1 || pageSize > MAX_PAGE_ENTRIES) {
      throw new StewardError(
        "BAD_ARGUMENT",
        `A page holds 1 to ${MAX_PAGE_ENTRIES} messages, not ${pageSize}.`,
      );
    }
    if (location.length > MAX_LOCATION_LENGTH) {
      throw new StewardError(
        "BAD_ARGUMENT",
        `A log's address has at most ${MAX_LOCATION_LENGTH} characters.`,
      );
    }
    this.#options = options;
    this.#store = options.store ?? new MemoryRemoteLogStore();
    this.#layout = layout;
    this.#pageSize = layout === "linked" ? 1 : pageSize;
  }

  /**
   * Adds a message, to be served from the next {@link publish}, and returns its MVDS id. An ephemeral one is left
   * out. Throws `TOO_LARGE` or `LIMIT_REACHED`.
   */
  append(message: MvdsMessage): Hex {
    const store = this.#store;
    const id = mvdsMessageId(message);
    if (message.metadata?.ephemeral || store.pageOf(id) !== undefined) return id;
    const data = encodeMvdsMessage(message);
    if (data.length > MAX_ENTRY_BYTES) {
      throw new StewardError("TOO_LARGE", `A message of a remote log has at most ${MAX_ENTRY_BYTES} bytes.`);
    }
    let page = Math.max(0, store.pages - 1);
    const { count, bytes } = store.sizeOf(page);
    if (count >= this.#pageSize || bytes >= FULL_PAGE_BYTES) page += 1;
    if (page >= MAX_LOG_PAGES) {
      throw new StewardError("LIMIT_REACHED", `The remote log is full: it has ${MAX_LOG_PAGES} pages.`);
    }
    // The page that stops being the newest loses its embedded messages.
    this.#touch(page === store.pages && this.#options.inline ? Math.max(0, page - 1) : page);
    store.addEntry(page, id, data);
    store.pages = page + 1;
    return id;
  }

  /** Takes a message out. Its page and all newer ones are replaced at the next {@link publish}. */
  remove(id: Hex): boolean {
    const page = this.#store.pageOf(id);
    if (page === undefined) return false;
    this.#store.removeEntry(id);
    this.#touch(page);
    return true;
  }

  /**
   * Reads back a published log that is ahead of the store, as it is when the store is new or was restored.
   * `take` gets each message that the store lacks. Resolves to whether there was such a log.
   */
  async adopt(take: (message: MvdsMessage) => unknown = (message) => this.append(message)): Promise<boolean> {
    const { name, key, content, names } = this.#options;
    const store = this.#store;
    if (((await this.#served())?.sequence ?? 0) <= store.sequence) return false;
    const has = (id: Hex): boolean => store.pageOf(id) !== undefined;
    const { head } = await readRemoteLog({
      name,
      writer: key.id,
      content,
      names,
      has,
      onMessage: (message) => take(message),
    });
    store.sequence = head.sequence;
    this.#checked = false;
    return true;
  }

  /** The head in the name system, when it is ours. */
  async #served(): Promise<RemoteLogHead | undefined> {
    const { names, name, key } = this.#options;
    try {
      const bytes = await names.fetch(name, { maxBytes: MAX_HEAD_BYTES });
      return bytes && openLogHead(bytes, name, key.id);
    } catch (error) {
      if (isStewardError(error, "BAD_REMOTE_LOG", "TOO_LARGE")) return undefined;
      throw error;
    }
  }

  /**
   * Writes what has changed, and resolves to the signed head. A new head's number is above the last one's, and at
   * least `minSequence`. The first call, and the first after a failure, also mends and sweeps the content store.
   */
  publish({ minSequence = 1 } = {}): Promise<{ head: RemoteLogHead; signed: Uint8Array }> {
    const published = this.#publishing.then(() => this.#publish(minSequence));
    this.#publishing = published.catch(() => {
      this.#checked = false;
    });
    return published;
  }

  async #publish(minSequence: number): Promise<{ head: RemoteLogHead; signed: Uint8Array }> {
    const { content, names, name, key, location = "" } = this.#options;
    const store = this.#store;
    const served = await this.#served();
    if (served && served.sequence > store.sequence) {
      throw badLog(
        "The published log is ahead of this writer, which would erase what it lacks. Adopt it first",
      );
    }
    if (!served) this.#checked = false;
    if (!this.#checked) await this.#findMissing();
    // Changes that come meanwhile move `written` back, so this ends only on a chain that is whole.
    while (store.written < store.pages) await this.#writePage(store.written);

    const state = { name, location, pages: store.pages, newest: store.addressOf(store.pages - 1) };
    const current =
      served?.sequence === store.sequence && served.newest === state.newest && served.location === location;
    if (!current) store.sequence = Math.max(store.sequence + 1, minSequence);
    const head = { ...state, sequence: store.sequence };
    const signed = signLogHead(key, head);
    if (!current) {
      // Saved first: one number must never name two heads.
      await store.saved();
      await names.update(name, signed);
    }

    for (let batch = store.garbage(); batch.length > 0; batch = store.garbage()) {
      for (const address of batch) {
        if (!store.uses(address)) await content.remove(address);
        store.collected(address);
      }
    }
    if (!this.#checked) {
      for await (const address of content.addresses())
        if (!store.uses(address)) await content.remove(address);
      this.#checked = true;
    }
    return { head, signed };
  }

  async #findMissing(): Promise<void> {
    const store = this.#store;
    for (let page = 0; page < store.written; page++) {
      for (const address of store.filesOf(page)) {
        if (!(await this.#options.content.has(address))) return this.#touch(page);
      }
    }
  }

  async #writePage(page: number): Promise<void> {
    const { content, inline = 0 } = this.#options;
    const store = this.#store;
    const entries = store.entriesOf(page).reverse();
    const embedded = this.#layout === "replicated" ? entries.length : page === store.pages - 1 ? inline : 0;
    const files = new Map<Hex, Uint8Array>();
    const pairs = entries.map(({ id, data }, index): RemoteLogPair => {
      if (index < embedded) return { id, data };
      const address = contentAddressOf(data);
      files.set(address, data);
      return { id, address };
    });
    const bytes = encodeLogPage({ pairs, tail: store.addressOf(page - 1) });
    const address = contentAddressOf(bytes);
    files.set(address, bytes);
    // Recorded before the writing, so that a change during it is seen. `#findMissing` mends a crash in between.
    store.setFiles(page, address, [...files.keys()]);
    store.written = page + 1;
    for (const [at, file] of files) if (!(await content.has(at))) await content.add(file);
  }

  #touch(page: number): void {
    if (page < this.#store.written) this.#store.written = page;
  }
}
