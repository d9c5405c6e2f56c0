import { equalBytes } from "../../base/bytes.js";
import { DAY_MS } from "../../base/clock.js";
import { MAX_SKIPPED_KEYS, type RatchetState, trimSkipped } from "../../crypto/double-ratchet.js";
import type { PublicKey } from "../../crypto/keys.js";
import type { Services } from "../services.js";
import type { Installations } from "./installations.js";
import { openState, sealState } from "./sealed-state.js";

export interface SessionLimits {
  /** When this many are in use, new peers are served without a session. */
  readonly maxSessions: number;
  readonly maxSessionsPerPeer: number;
  /** Skipped keys over all sessions. Beyond it a session keeps {@link FEW_SKIPPED_KEYS}. */
  readonly maxSkippedKeys: number;
}

export const SESSION_LIMITS: SessionLimits = {
  maxSessions: 50_000,
  maxSessionsPerPeer: 12,
  maxSkippedKeys: 200_000,
};
export const FEW_SKIPPED_KEYS = 16;
/** Only a session idle for this long makes room for another. By then both ends have new pre-keys. */
const MIN_IDLE_MS = 3 * DAY_MS;
/** A session idle for this long is erased. */
const MAX_IDLE_MS = 60 * DAY_MS;

/** A ratchet with one installation of a peer. */
export interface Session {
  /** Undefined until it is stored. */
  readonly seq?: number;
  readonly peer: PublicKey;
  readonly installation: string;
  /** The responder's pre-key, which names the session on the wire. */
  readonly preKey: Uint8Array;
  /** The initiator's X3DH key. */
  readonly ephemeralKey: Uint8Array;
  /** Highest for the installation's session on which it last wrote; 0 while it has not written on this one. */
  readonly heard: number;
  /** Decrypts the stored state. */
  state(): RatchetState;
}

type Row = Omit<Session, "state"> & { seq: number; sealed: Uint8Array };
type Stub = Pick<Row, "seq" | "peer" | "installation" | "preKey"> & { skipped: number };

const STUBS = "SELECT seq, peer, installation, pre_key AS preKey, skipped FROM sessions";

/** The sessions in the database, within their limits. No number of strangers displaces one that is in use. */
export class SessionStore {
  readonly #services: Services;
  readonly #installations: Installations;
  readonly #limits: SessionLimits;
  #totals: { sessions: number; skipped: number };

  constructor(services: Services, installations: Installations, limits: SessionLimits) {
    this.#services = services;
    this.#installations = installations;
    this.#limits = limits;
    const { sessions = 0, skipped = 0 } =
      services.db.get<{ sessions: number; skipped: number }>(
        "SELECT count(*) AS sessions, total(skipped) AS skipped FROM sessions",
      ) ?? {};
    this.#totals = { sessions, skipped };
  }

  /** An installation's sessions, first the one on which it last wrote. */
  of(peer: PublicKey, installation: string): Session[] {
    const { db, vault } = this.#services;
    const rows = db.all<Row>(
      `SELECT seq, peer, installation, pre_key AS preKey, ephemeral_key AS ephemeralKey, heard, sealed
       FROM sessions WHERE peer = ? AND installation = ? ORDER BY heard DESC, seq DESC`,
      peer,
      installation,
    );
    return rows.map(({ sealed, ...row }) => ({
      ...row,
      state: () => openState<RatchetState>(vault, sealed),
    }));
  }

  /** Makes room for one more session with `peer`. False when every place is in use. */
  makeRoom(peer: PublicKey): boolean {
    const { db, clock } = this.#services;
    const { maxSessions, maxSessionsPerPeer } = this.#limits;
    const surplus = `${STUBS} WHERE peer = ? ORDER BY used_at_ms DESC, seq DESC LIMIT -1 OFFSET ?`;
    for (const stub of db.all<Stub>(surplus, peer, maxSessionsPerPeer - 1)) this.#delete(stub);
    // Two for each that is added, so the idle ones are gone sooner than new ones come.
    const idleMs = this.#totals.sessions < maxSessions ? MAX_IDLE_MS : MIN_IDLE_MS;
    const idle = `${STUBS} WHERE used_at_ms < ? ORDER BY used_at_ms LIMIT 2`;
    for (const stub of db.all<Stub>(idle, clock.now() - idleMs)) this.#delete(stub);
    return this.#totals.sessions < maxSessions;
  }

  /** Stores a session's new state. Call {@link makeRoom} first for one that is not stored yet. */
  save({ seq, peer, installation, preKey, ephemeralKey, heard }: Session, next: RatchetState): void {
    const { db, vault, clock } = this.#services;
    const before = db.get<Stub>(`${STUBS} WHERE seq = ?`, seq)?.skipped ?? 0;
    const room = this.#limits.maxSkippedKeys - (this.#totals.skipped - before);
    const state = trimSkipped(next, Math.min(MAX_SKIPPED_KEYS, Math.max(FEW_SKIPPED_KEYS, room)));
    const changing = [heard, clock.now(), state.skipped.length, sealState(vault, state)];
    if (seq === undefined) {
      db.run(
        `INSERT INTO sessions (peer, installation, pre_key, ephemeral_key, heard, used_at_ms, skipped, sealed)
         VALUES (?, ?, ?, ?, ?, ?, ?, ?)`,
        peer,
        installation,
        preKey,
        ephemeralKey,
        ...changing,
      );
      this.#installations.pin(peer, installation);
    } else {
      db.run(
        "UPDATE sessions SET heard = ?, used_at_ms = ?, skipped = ?, sealed = ? WHERE seq = ?",
        ...changing,
        seq,
      );
    }
    this.#count(seq === undefined ? 1 : 0, state.skipped.length - before);
  }

  #delete({ seq, peer, installation, preKey, skipped }: Stub): void {
    this.#services.db.run("DELETE FROM sessions WHERE seq = ?", seq);
    this.#count(-1, -skipped);
    // A Status app ignores a second handshake on one pre-key, so that key must be forgotten with its session.
    const spent = this.#installations.of(peer).some((known) => equalBytes(known.preKey, preKey));
    if (spent || this.of(peer, installation).length === 0) this.#installations.forget(peer, installation);
  }

  #count(sessions: number, skipped: number): void {
    const before = this.#totals;
    this.#totals = { sessions: before.sessions + sessions, skipped: before.skipped + skipped };
    this.#services.db.onRollback(() => {
      this.#totals = before;
    });
  }
}
