import { Heads } from "../archive/heads.js";
import { parseWebAddress } from "../archive/http-host.js";
import type { ArchiveParts } from "../archive/intake.js";
import { type ArchiveRead, type ArchiveReadOptions, readArchive } from "../archive/reader.js";
import { ArchiveRow } from "../archive/tables.js";
import {
  type ArchiveWriteOptions,
  ArchiveWriter,
  type ArchiveWritten,
  noteErasure,
  noteRemoval,
} from "../archive/writer.js";
import { SECOND_MS } from "../base/clock.js";
import { isStewardError, StewardError } from "../base/errors.js";
import type { Messages } from "../chat/messages/messages.js";
import type { Context } from "../organisation/context.js";
import type { Estate } from "../organisation/owner/estate.js";
import { Hosted } from "../organisation/owner/hosted.js";
import type { Registry, Side } from "../organisation/registry.js";
import type { Organisations } from "./organisations.js";

/** How long a read waits for Store before it goes on with the web alone. */
const STORE_PATIENCE_MS = 10 * SECOND_MS;

/** An organisation, or what `organisations.get` takes. */
export type ArchivedOrganisation = string | { readonly id: string };

/** `client.archive`: an organisation's channel history in a remote log, for longer than Store keeps it. */
export class Archive {
  readonly #parts: ArchiveParts;
  readonly #registry: Registry;
  readonly #organisations: Organisations;
  readonly #ending: AbortSignal;
  readonly #heads: Heads;
  readonly #writers = new WeakMap<Estate, { options: string; writer: ArchiveWriter }>();
  readonly #turns = new Map<string, Promise<unknown>>();

  constructor(
    { core, chat, stopped }: Context,
    messages: Messages,
    registry: Registry,
    organisations: Organisations,
  ) {
    this.#parts = { core, messages };
    this.#registry = registry;
    this.#organisations = organisations;
    this.#ending = stopped;
    this.#heads = new Heads(core);
    chat.onErase = (id, what) => noteErasure(core.db, id, what);
  }

  /**
   * Brings the folder of an organisation of ours up to date with its channels, and publishes the head on Waku.
   * Throws `NOT_ALLOWED`, `BAD_ADDRESS` or `DATA_UNWRITABLE`; the next call makes up for a failed one.
   */
  async write(organisation: ArchivedOrganisation, options: ArchiveWriteOptions): Promise<ArchiveWritten> {
    const id = this.#idOf(organisation);
    const settled = { ...options, url: options.url === undefined ? undefined : parseWebAddress(options.url) };
    if (!options.folder) throw new StewardError("BAD_ARGUMENT", "Name the folder to write the archive to.");
    return this.#inTurn(id, async () => {
      const { signed, ...written } = await this.#writerOf(this.#estateOf(id), settled).write();
      this.#heads.announce(id, signed);
      return written;
    });
  }

  /** Takes a message out at the next {@link write}, even one that retention has pruned. False if it is not there. */
  async remove(organisation: ArchivedOrganisation, messageId: string): Promise<boolean> {
    const id = this.#idOf(organisation);
    this.#estateOf(id);
    return this.#parts.core.effects.once("archive.remove", () => noteRemoval(this.#parts, id, messageId));
  }

  /**
   * Adds what is new in an organisation's archive to the history of its channels, without raising events.
   * It fetches only from `from` or the address given before, and otherwise throws `NEEDS_CONFIRMATION`.
   * Throws `BAD_REMOTE_LOG` for a bad head or page, and keeps what it had read.
   */
  async read(organisation: ArchivedOrganisation, options: ArchiveReadOptions = {}): Promise<ArchiveRead> {
    const id = this.#idOf(organisation);
    const from = options.from === undefined ? this.confirmed(id) : parseWebAddress(options.from);
    const signal = AbortSignal.any([this.#ending, ...(options.signal ? [options.signal] : [])]);
    if (from === undefined) throw this.#unconfirmed(id, await this.offered(id));
    return this.#inTurn(id, async () => {
      // Store comes first, so that a recent message arrives as news and not as quiet history.
      await this.#askStore(signal, (until) =>
        Promise.all([this.#parts.core.messenger.refresh(until), this.#heads.search(id, until)]),
      );
      const read = await readArchive(this.#parts, () => this.#sideOf(id).state, {
        ...options,
        from,
        signal,
      });
      new ArchiveRow(this.#parts.core.db, id).set("confirmed", from);
      return read;
    });
  }

  /** The address that the owner has announced on Waku, to show to the user. Nothing is fetched from it. */
  async offered(organisation: ArchivedOrganisation): Promise<string | undefined> {
    const id = this.#idOf(organisation);
    await this.#askStore(this.#ending, (until) => this.#heads.search(id, until));
    try {
      return parseWebAddress(this.#heads.heard(id)?.location ?? "");
    } catch (error) {
      if (isStewardError(error, "BAD_ADDRESS")) return undefined;
      throw error;
    }
  }

  /** The address that {@link read} uses when it is given none. */
  confirmed(organisation: ArchivedOrganisation): string | undefined {
    return new ArchiveRow(this.#parts.core.db, this.#idOf(organisation)).get("confirmed") ?? undefined;
  }

  /** Withdraws the confirmation of an address. What was read from it stays. */
  async forget(organisation: ArchivedOrganisation): Promise<void> {
    new ArchiveRow(this.#parts.core.db, this.#idOf(organisation)).set("confirmed", null);
  }

  #idOf(organisation: ArchivedOrganisation): string {
    return this.#organisations.get(typeof organisation === "string" ? organisation : organisation.id).id;
  }

  #sideOf(id: string): Side {
    return this.#registry.get(this.#idOf(id)) as Side;
  }

  /** Throws unless we host the organisation and may publish for it now. */
  #estateOf(id: string): Estate {
    const side = this.#sideOf(id);
    if (!(side instanceof Hosted)) {
      throw new StewardError(
        "NOT_ALLOWED",
        `Only the owner of "${side.state.profile.name}" writes its archive.`,
      );
    }
    side.requireRunning();
    return side.state;
  }

  #writerOf(estate: Estate, options: ArchiveWriteOptions): ArchiveWriter {
    const kept = this.#writers.get(estate);
    if (kept?.options === JSON.stringify(options)) return kept.writer;
    const writer = new ArchiveWriter(this.#parts, estate, options);
    this.#writers.set(estate, { options: JSON.stringify(options), writer });
    return writer;
  }

  /** Runs `work` after the organisation's earlier reads and writes. */
  #inTurn<T>(id: string, work: () => Promise<T>): Promise<T> {
    const result = (this.#turns.get(id) ?? Promise.resolve()).then(() =>
      this.#parts.core.effects.outside(work),
    );
    this.#turns.set(
      id,
      result.catch(() => {}),
    );
    return result;
  }

  /** The archive is for when Waku cannot help, so a Store that fails or dawdles is passed over. */
  async #askStore(signal: AbortSignal, ask: (until: AbortSignal) => Promise<unknown>): Promise<void> {
    const { clock, log, messenger } = this.#parts.core;
    if (!messenger.status().online) return;
    const patience = new AbortController();
    const timer = clock.after(STORE_PATIENCE_MS, () => patience.abort());
    try {
      await ask(AbortSignal.any([signal, patience.signal]));
    } catch (error) {
      log.debug({ err: error }, "Store gave no head of the archive");
    } finally {
      timer.cancel();
      patience.abort();
    }
    signal.throwIfAborted();
  }

  #unconfirmed(id: string, offered: string | undefined): StewardError {
    const { name } = this.#sideOf(id).state.profile;
    return new StewardError(
      "NEEDS_CONFIRMATION",
      offered === undefined
        ? `"${name}" has announced no archive. If it has one, ask an admin for the address and give that.`
        : `"${name}" offers its archive at ${offered}, whose host would see your IP address. To read it, give that address.`,
    );
  }
}
