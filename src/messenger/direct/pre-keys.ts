import { DAY_MS, HOUR_MS, NS_PER_MS } from "../../base/clock.js";
import type { DhKeys } from "../../crypto/double-ratchet.js";
import { STATUS_SUITE } from "../../crypto/status-ratchet.js";
import { signBundle } from "../../wire/bundle.js";
import type { Bundle } from "../../wire/generated/encryption.js";
import type { Services } from "../services.js";

/** As in Status apps. Peers start a new session when they see a new pre-key. */
const PRE_KEY_LIFE_MS = DAY_MS;
/** A replaced pre-key still opens first messages for as long as Store may hold them, and is then erased. */
const PRE_KEY_GRACE_MS = 31 * DAY_MS;
/** Peers judge by a bundle's timestamp whether an installation is alive. */
const SIGNATURE_LIFE_MS = HOUR_MS;

interface Current {
  readonly publicKey: Uint8Array;
  readonly version: number;
  readonly createdAtMs: number;
}

/** This installation's pre-keys, and the bundle that announces the current one. */
export class PreKeys {
  readonly #services: Services;
  #current: Current | undefined;
  #signed: { bundle: Bundle; version: number; atMs: number } | undefined;

  constructor(services: Services) {
    this.#services = services;
  }

  /** The public pre-key in use, replaced first if it is too old. */
  current(): Uint8Array {
    return this.#fresh().publicKey;
  }

  /** The pair behind a public pre-key of ours, unless it has been erased. */
  find(publicKey: Uint8Array): DhKeys | undefined {
    const { db, vault } = this.#services;
    const row = db.get<{ sealed: Uint8Array }>("SELECT sealed FROM pre_keys WHERE public_key = ?", publicKey);
    return row && { privateKey: vault.open(row.sealed), publicKey };
  }

  /** With `negotiate`, the bundle tells a Status app to move to the negotiated topic, for good. */
  bundle(negotiate: boolean): Bundle {
    const { clock, identity, installationId } = this.#services;
    const { publicKey, version } = this.#fresh();
    const preKey = { signedPreKey: publicKey, version, protocolVersion: negotiate ? 1 : 0 };
    const signedPreKeys = new Map([[installationId, preKey]]);
    const atMs = Math.floor(clock.now());
    if (this.#signed?.version !== version || Math.abs(atMs - this.#signed.atMs) >= SIGNATURE_LIFE_MS) {
      this.#signed = {
        bundle: signBundle(identity, signedPreKeys, BigInt(atMs) * NS_PER_MS),
        version,
        atMs,
      };
    }
    return { ...this.#signed.bundle, signedPreKeys };
  }

  #fresh(): Current {
    const { db, vault, clock } = this.#services;
    const nowMs = clock.now();
    this.#current ??= db.get<Current>(
      "SELECT public_key AS publicKey, version, created_at_ms AS createdAtMs FROM pre_keys WHERE replaced_at_ms IS NULL",
    );
    if (this.#current && Math.abs(nowMs - this.#current.createdAtMs) < PRE_KEY_LIFE_MS) return this.#current;

    const { privateKey, publicKey } = STATUS_SUITE.generateKeys();
    db.run("DELETE FROM pre_keys WHERE replaced_at_ms < ?", nowMs - PRE_KEY_GRACE_MS);
    db.run("UPDATE pre_keys SET replaced_at_ms = ? WHERE replaced_at_ms IS NULL", nowMs);
    const version = db.insert(
      "INSERT INTO pre_keys (public_key, sealed, created_at_ms) VALUES (?, ?, ?)",
      publicKey,
      vault.seal(privateKey),
      nowMs,
    );
    db.onRollback(() => {
      this.#current = undefined;
      this.#signed = undefined;
    });
    this.#current = { publicKey, version, createdAtMs: nowMs };
    return this.#current;
  }
}
