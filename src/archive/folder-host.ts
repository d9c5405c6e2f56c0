import { access, mkdir, open, opendir, rename, rm, writeFile } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import type { Hex } from "../base/bytes.js";
import { isStewardError, StewardError } from "../base/errors.js";
import { fileProblem, syncFolder } from "../base/files.js";
import {
  type ContentStore,
  contentAddressOf,
  type FetchOptions,
  type NameSystem,
} from "../sync/remote-log-format.js";

const PARTIAL_FILE = ".partial";

/** Where content lies under a log's folder or URL. The first byte names a subfolder, to keep folders small. */
export function contentPathOf(address: Hex): string {
  if (!/^0x[0-9a-f]{64}$/.test(address))
    throw new StewardError("BAD_ARGUMENT", "An address is 32 bytes in hex.");
  return `${address.slice(2, 4)}/${address.slice(2)}`;
}

/** Where a name's head lies under a log's folder or URL. */
export function headPathOf(name: string): string {
  if (/^\w[\w-]{0,99}$/.test(name)) return `${name}.head`;
  throw new StewardError(
    "BAD_ARGUMENT",
    "A log's name is up to 100 letters, digits, hyphens and underscores.",
  );
}

/** One log as plain files, which any static web host can serve. Each file appears whole or not at all. */
export class FolderHost implements ContentStore, NameSystem {
  readonly path: string;
  readonly #unsynced = new Set<string>();

  constructor(path: string) {
    this.path = resolve(path);
  }

  async add(content: Uint8Array): Promise<Hex> {
    const address = contentAddressOf(content);
    await this.#write(contentPathOf(address), content);
    return address;
  }

  get(address: Hex, { maxBytes }: FetchOptions): Promise<Uint8Array | undefined> {
    return this.#read(contentPathOf(address), maxBytes);
  }

  has(address: Hex): Promise<boolean> {
    return access(join(this.path, contentPathOf(address))).then(
      () => true,
      () => false,
    );
  }

  remove(address: Hex): Promise<void> {
    return this.#writing(() => rm(join(this.path, contentPathOf(address)), { force: true }));
  }

  /** Only files named as content is, so that a sweep leaves all others alone. */
  async *addresses(): AsyncIterable<Hex> {
    await this.#writing(() => rm(join(this.path, PARTIAL_FILE), { force: true }));
    for await (const folder of await opendir(this.path).catch(() => [])) {
      if (!folder.isDirectory() || !/^[0-9a-f]{2}$/.test(folder.name)) continue;
      for await (const { name } of await opendir(join(this.path, folder.name))) {
        if (/^[0-9a-f]{64}$/.test(name) && name.startsWith(folder.name)) yield `0x${name}`;
      }
    }
  }

  async update(name: string, content: Uint8Array): Promise<void> {
    // The pages must outlast a power cut before the head that names them, and the head before old pages go.
    await this.#syncFolders();
    await this.#write(headPathOf(name), content);
    await this.#syncFolders();
  }

  fetch(name: string, { maxBytes }: FetchOptions): Promise<Uint8Array | undefined> {
    return this.#read(headPathOf(name), maxBytes);
  }

  async #syncFolders(): Promise<void> {
    for (const folder of this.#unsynced) await syncFolder(folder);
    this.#unsynced.clear();
  }

  #write(name: string, content: Uint8Array): Promise<void> {
    const path = join(this.path, name);
    const partial = join(this.path, PARTIAL_FILE);
    return this.#writing(async () => {
      await mkdir(dirname(path), { recursive: true });
      await writeFile(partial, content, { flush: true });
      await rename(partial, path);
      this.#unsynced.add(dirname(path)).add(this.path);
    });
  }

  async #writing(work: () => Promise<void>): Promise<void> {
    try {
      await work();
    } catch (cause) {
      throw new StewardError("DATA_UNWRITABLE", `Cannot write to ${this.path}: ${fileProblem(cause)}.`, {
        cause,
      });
    }
  }

  async #read(name: string, maxBytes: number): Promise<Uint8Array | undefined> {
    const path = join(this.path, name);
    try {
      const file = await open(path);
      try {
        if ((await file.stat()).size <= maxBytes) return await file.readFile();
        throw new StewardError("TOO_LARGE", `${path} is larger than ${maxBytes} bytes.`);
      } finally {
        await file.close();
      }
    } catch (cause) {
      if ((cause as NodeJS.ErrnoException).code === "ENOENT") return undefined;
      if (isStewardError(cause)) throw cause;
      throw new StewardError("BAD_FILE", `Cannot read ${path}: ${fileProblem(cause)}.`, { cause });
    }
  }
}
