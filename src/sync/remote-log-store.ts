import type { Hex } from "../base/bytes.js";
import { type ContentStore, contentAddressOf, type NameSystem } from "./remote-log-format.js";

export interface RemoteLogEntry {
  readonly id: Hex;
  /** The encoded MVDS message. */
  readonly data: Uint8Array;
}

/** What a writer remembers: enough to write its whole log again. Pages are numbered from 0, the oldest. */
export interface RemoteLogStore {
  /** That of the last head. */
  sequence: number;
  pages: number;
  /** The pages below this number have not changed since they were written. */
  written: number;
  addEntry(page: number, id: Hex, data: Uint8Array): void;
  removeEntry(id: Hex): void;
  pageOf(id: Hex): number | undefined;
  /** Oldest first, in a new array. */
  entriesOf(page: number): RemoteLogEntry[];
  sizeOf(page: number): { count: number; bytes: number };
  addressOf(page: number): Hex | undefined;
  /** The page's own address and those of the messages that it points to. */
  filesOf(page: number): Hex[];
  /** Replaces a page's files. Those that it had become garbage. */
  setFiles(page: number, address: Hex, files: readonly Hex[]): void;
  /** Whether some page has this among its files. */
  uses(address: Hex): boolean;
  /** Some of the files that pages have given up; none when there are no more. */
  garbage(): Hex[];
  collected(address: Hex): void;
  /** Resolves when all of this would survive a crash. */
  saved(): Promise<void>;
}

export class MemoryRemoteLogStore implements RemoteLogStore {
  sequence = 0;
  pages = 0;
  written = 0;
  readonly #entries = new Map<number, RemoteLogEntry[]>();
  readonly #pageOf = new Map<Hex, number>();
  readonly #files = new Map<number, { address: Hex; files: readonly Hex[] }>();
  readonly #users = new Map<Hex, number>();
  readonly #garbage = new Set<Hex>();

  addEntry(page: number, id: Hex, data: Uint8Array): void {
    this.#entries.set(page, [...this.entriesOf(page), { id, data }]);
    this.#pageOf.set(id, page);
  }

  removeEntry(id: Hex): void {
    const page = this.#pageOf.get(id);
    if (page === undefined) return;
    const kept = this.entriesOf(page).filter((entry) => entry.id !== id);
    this.#entries.set(page, kept);
    this.#pageOf.delete(id);
  }

  pageOf(id: Hex): number | undefined {
    return this.#pageOf.get(id);
  }

  entriesOf(page: number): RemoteLogEntry[] {
    return [...(this.#entries.get(page) ?? [])];
  }

  sizeOf(page: number): { count: number; bytes: number } {
    const entries = this.#entries.get(page) ?? [];
    return { count: entries.length, bytes: entries.reduce((sum, { data }) => sum + data.length, 0) };
  }

  addressOf(page: number): Hex | undefined {
    return this.#files.get(page)?.address;
  }

  filesOf(page: number): Hex[] {
    return [...(this.#files.get(page)?.files ?? [])];
  }

  setFiles(page: number, address: Hex, files: readonly Hex[]): void {
    for (const file of this.filesOf(page)) {
      if (this.#users.get(file) === page) this.#users.delete(file);
      this.#garbage.add(file);
    }
    for (const file of files) this.#users.set(file, page);
    this.#files.set(page, { address, files });
  }

  uses(address: Hex): boolean {
    return this.#users.has(address);
  }

  garbage(): Hex[] {
    return [...this.#garbage];
  }

  collected(address: Hex): void {
    this.#garbage.delete(address);
  }

  async saved(): Promise<void> {}
}

/** Content-addressed storage and a name system in memory, for tests and simulations. */
export class MemoryRemoteLogHost implements ContentStore, NameSystem {
  readonly contents = new Map<Hex, Uint8Array>();
  readonly heads = new Map<string, Uint8Array>();

  async add(content: Uint8Array): Promise<Hex> {
    const address = contentAddressOf(content);
    this.contents.set(address, content);
    return address;
  }

  async get(address: Hex): Promise<Uint8Array | undefined> {
    return this.contents.get(address);
  }

  async has(address: Hex): Promise<boolean> {
    return this.contents.has(address);
  }

  async remove(address: Hex): Promise<void> {
    this.contents.delete(address);
  }

  async *addresses(): AsyncIterable<Hex> {
    yield* this.contents.keys();
  }

  async update(name: string, content: Uint8Array): Promise<void> {
    this.heads.set(name, content);
  }

  async fetch(name: string): Promise<Uint8Array | undefined> {
    return this.heads.get(name);
  }
}
