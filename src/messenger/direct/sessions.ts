import { equalBytes } from "../../base/bytes.js";
import { isStewardError } from "../../base/errors.js";
import {
  acceptRatchet,
  canSend,
  initiateRatchet,
  type RatchetState,
  ratchetDecrypt,
  ratchetEncrypt,
} from "../../crypto/double-ratchet.js";
import type { KeyPair, PublicKey } from "../../crypto/keys.js";
import { STATUS_SUITE } from "../../crypto/status-ratchet.js";
import { acceptX3dh, initiateX3dh } from "../../crypto/x3dh.js";
import type { DRHeader, EncryptedMessage, X3DHHeader } from "../../wire/generated/encryption.js";
import type { Installation } from "./installations.js";
import type { PreKeys } from "./pre-keys.js";
import type { Session, SessionStore } from "./session-store.js";

/** Of those on one pre-key, the last written on. Each try can cost a forger nothing and us 2,000 steps. */
const MAX_TRIED_SESSIONS = 2;

/** `unknown`: the peer uses a session or a pre-key that we do not have. `refused`: forged or repeated. */
export type Opened = { is: "opened"; plaintext: Uint8Array } | { is: "unknown" | "refused" };

/** X3DH and the double ratchet with peers' installations. */
export class Sessions {
  readonly #identity: KeyPair;
  readonly #preKeys: PreKeys;
  readonly #store: SessionStore;

  constructor(identity: KeyPair, preKeys: PreKeys, store: SessionStore) {
    this.#identity = identity;
    this.#preKeys = preKeys;
    this.#store = store;
  }

  /** The entry for one installation, its ratchet step saved. Undefined when no session can carry it. */
  seal(peer: PublicKey, installation: Installation, plaintext: Uint8Array): EncryptedMessage | undefined {
    const chosen = this.#choose(peer, installation);
    if (!chosen) return undefined;
    const { session } = chosen;
    const { state, message } = ratchetEncrypt(STATUS_SUITE, chosen.state, plaintext);
    this.#store.save(session, state);
    return {
      // Any message may be the first to arrive, so each carries the handshake until one is answered.
      x3dhHeader: session.heard === 0 ? { key: session.ephemeralKey, id: session.preKey } : undefined,
      drHeader: { ...message.header, id: session.preKey },
      payload: message.ciphertext,
    };
  }

  /** Opens a ratchet entry. Nothing is written unless it opens. */
  open(peer: PublicKey, installation: string, header: DRHeader, entry: EncryptedMessage): Opened {
    const { x3dhHeader, payload } = entry;
    const all = this.#store.of(peer, installation);
    const named = all.filter(
      ({ preKey, ephemeralKey }) =>
        equalBytes(preKey, header.id) && (!x3dhHeader || equalBytes(ephemeralKey, x3dhHeader.key)),
    );
    const accepted = named.length === 0 && x3dhHeader && this.#accept(peer, installation, x3dhHeader);
    const candidates = accepted ? [accepted] : named.slice(0, MAX_TRIED_SESSIONS);
    for (const session of candidates) {
      const opened = ratchetDecrypt(STATUS_SUITE, session.state(), { header, ciphertext: payload });
      if (!opened) continue;
      // Without room the handshake is simply worked out again for each message, which goes on carrying it.
      if (session.seq !== undefined || this.#store.makeRoom(peer)) {
        this.#store.save({ ...session, heard: (all[0]?.heard ?? 0) + 1 }, opened.state);
      }
      return { is: "opened", plaintext: opened.plaintext };
    }
    return { is: candidates.length === 0 ? "unknown" : "refused" };
  }

  /**
   * Only sessions on a current pre-key, theirs or ours, are written on: the peer may have dropped any other.
   * When both sides start at once there are two, and we follow the one that the peer last used.
   */
  #choose(
    peer: PublicKey,
    { id, preKey }: Installation,
  ): { session: Session; state: RatchetState } | undefined {
    const ownPreKey = this.#preKeys.current();
    const sessions = this.#store.of(peer, id);
    for (const session of sessions) {
      if (!equalBytes(session.preKey, preKey) && !equalBytes(session.preKey, ownPreKey)) continue;
      const state = session.state();
      if (canSend(state)) return { session, state };
    }
    if (sessions.some((session) => equalBytes(session.preKey, preKey))) return undefined;
    if (!this.#store.makeRoom(peer)) return undefined;
    const { secret, ephemeralKey } = initiateX3dh(this.#identity, peer, preKey);
    const state = initiateRatchet(secret, preKey);
    return { session: { peer, installation: id, preKey, ephemeralKey, heard: 0, state: () => state }, state };
  }

  #accept(peer: PublicKey, installation: string, { id, key }: X3DHHeader): Session | undefined {
    const preKeys = this.#preKeys.find(id);
    if (!preKeys) return undefined;
    try {
      const state = acceptRatchet(acceptX3dh(this.#identity, preKeys.privateKey, peer, key), preKeys);
      return { peer, installation, preKey: id, ephemeralKey: key, heard: 0, state: () => state };
    } catch (error) {
      if (isStewardError(error, "BAD_KEY")) return undefined;
      throw error;
    }
  }
}
