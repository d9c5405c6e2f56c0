import { DAY_MS } from "../../base/clock.js";
import { StewardError } from "../../base/errors.js";
import type { DhKeys } from "../../crypto/double-ratchet.js";
import { generateX25519Keys, x25519KeysFrom } from "../../crypto/x25519.js";
import type { Core } from "../../messenger/core.js";
import { restoresOf } from "../../messenger/direct/restore.js";
import type { RawHandler } from "../../messenger/subscriptions.js";
import type { Subscription } from "../../messenger/types.js";
import { type Address, DEFAULT_PUBSUB_TOPIC, MAX_STORE_DRIFT_MS } from "../../network/transport.js";
import { bundleSalt, inboxContentTopic, isInboxAddress, MAX_INBOX_ADDRESS_LENGTH } from "../../wire/inbox.js";

/** Bundles that are neither used nor expired. */
const MAX_OPEN_BUNDLES = 10_000;
/** An invitation sent in time may arrive late, so a bundle's key is erased this long after it expires. */
const BUNDLE_GRACE_MS = DAY_MS;

/** An unused bundle of ours. */
export interface OpenBundle {
  readonly keys: DhKeys;
  readonly inbox: string;
  readonly identify: boolean;
  /** The count of restores when it was made. */
  readonly restores: number;
}

export function inboxAddressOf(inbox: string): Address {
  return { pubsubTopic: DEFAULT_PUBSUB_TOPIC, contentTopic: inboxContentTopic(inbox) };
}

/** The inboxes that this client listens to, and the secret halves of the bundles that name them. */
export class Inboxes {
  readonly #core: Core;
  readonly #handler: RawHandler;
  readonly #listening = new Map<string, Subscription>();

  constructor(core: Core, handler: RawHandler) {
    this.#core = core;
    this.#handler = handler;
    for (const inbox of this.list()) this.#listen(inbox);
    if (this.#listening.size > 0) this.#eraseExpired();
  }

  list(): string[] {
    return this.#core.db
      .all<{ address: string }>("SELECT address FROM inboxes")
      .map(({ address }) => address);
  }

  /** Listens to an inbox from now on, across restarts. */
  open(inbox: string): void {
    if (typeof inbox !== "string" || !isInboxAddress(inbox)) {
      throw new StewardError(
        "BAD_ARGUMENT",
        `An inbox address is 1 to ${MAX_INBOX_ADDRESS_LENGTH} printable characters.`,
      );
    }
    if (this.#core.db.run("INSERT OR IGNORE INTO inboxes VALUES (?)", inbox) === 0) return;
    this.#listen(inbox);
    this.#core.db.onRollback(() => this.#stopListening(inbox));
  }

  /** Stops listening to an inbox and erases its unused bundles. False when it was not open. */
  close(inbox: string): boolean {
    const { db } = this.#core;
    if (db.run("DELETE FROM inboxes WHERE address = ?", inbox) === 0) return false;
    db.run("DELETE FROM intro_bundles WHERE inbox = ?", inbox);
    this.#stopListening(inbox);
    db.onRollback(() => this.#listen(inbox));
    return true;
  }

  /** Makes and stores an ephemeral key, and gives its public half. Throws `LIMIT_REACHED`. */
  addBundle(inbox: string, expiresAtMs: number, identify: boolean): Uint8Array {
    const { db, vault, settings } = this.#core;
    this.#eraseExpired();
    if (db.get("SELECT 1 FROM intro_bundles LIMIT 1 OFFSET ?", MAX_OPEN_BUNDLES - 1)) {
      throw new StewardError(
        "LIMIT_REACHED",
        `${MAX_OPEN_BUNDLES} intro bundles are unused. Wait for some to expire, or close their inbox.`,
      );
    }
    this.open(inbox);
    const { privateKey, publicKey } = generateX25519Keys();
    db.run(
      "INSERT INTO intro_bundles (salt, inbox, expires_at_ms, identify, restores, sealed) VALUES (?, ?, ?, ?, ?, ?)",
      bundleSalt(publicKey),
      inbox,
      expiresAtMs,
      identify,
      restoresOf(settings),
      vault.seal(privateKey),
    );
    return publicKey;
  }

  findBundle(salt: number): OpenBundle | undefined {
    const { db, vault, clock } = this.#core;
    const row = db.get<{ inbox: string; identify: number; restores: number; sealed: Uint8Array }>(
      "SELECT inbox, identify, restores, sealed FROM intro_bundles WHERE salt = ? AND expires_at_ms >= ?",
      salt,
      clock.now() - BUNDLE_GRACE_MS,
    );
    if (!row) return undefined;
    const { inbox, identify, restores, sealed } = row;
    return { keys: x25519KeysFrom(vault.open(sealed)), inbox, identify: identify === 1, restores };
  }

  eraseBundle(salt: number): void {
    this.#core.db.run("DELETE FROM intro_bundles WHERE salt = ?", salt);
    this.#eraseExpired();
  }

  #eraseExpired(): void {
    const { db, clock } = this.#core;
    db.run("DELETE FROM intro_bundles WHERE expires_at_ms < ?", clock.now() - BUNDLE_GRACE_MS);
  }

  #listen(inbox: string): void {
    const options = { historyMs: MAX_STORE_DRIFT_MS, first: true };
    this.#listening.set(inbox, this.#core.messenger.listenRaw(inboxAddressOf(inbox), this.#handler, options));
  }

  #stopListening(inbox: string): void {
    this.#listening.get(inbox)?.close();
    this.#listening.delete(inbox);
  }
}
