import type { DhKeys } from "../../crypto/double-ratchet.js";
import type { PublicKey } from "../../crypto/keys.js";
import { openState, sealState } from "../../messenger/direct/sealed-state.js";
import type { Services } from "../../messenger/services.js";
import type { Intro } from "../../wire/inbox.js";
import type { Line } from "./line.js";

/** What may be shown of a conversation. */
export interface ConversationRecord {
  /** 32 hex digits, the same at both ends. */
  readonly id: string;
  /** The other end's pseudonym, which is the `author` of its messages. It is not its Status key. */
  readonly peer: PublicKey;
  /** The inbox that carried the invitation. */
  readonly inbox: string;
  readonly startedBy: "us" | "peer";
  readonly startedAtMs: number;
  /** False until the other end has answered our invitation. */
  readonly established: boolean;
  /** The other end's Status key, if it has chosen to prove it. */
  readonly peerIdentity: PublicKey | undefined;
  /** Whether we have told the other end our Status key. */
  readonly identified: boolean;
}

/** The secret part of a conversation. */
export interface ConversationState {
  readonly line: Line;
  /** The count of restores when the ratchet was last known to be current. */
  readonly restores: number;
  /** Until the invitation is made. */
  readonly handshake?: { readonly ephemeral: DhKeys; readonly intro: Intro } | undefined;
  /** Until it is answered. */
  readonly invitation?: { readonly bytes: Uint8Array; readonly sentAtMs: number } | undefined;
}

type Row = Omit<ConversationRecord, "established" | "identified" | "peerIdentity"> & {
  established: number;
  identified: number;
  peerIdentity: PublicKey | null;
};

const RECORDS = `SELECT id, peer, inbox, started_by AS startedBy, started_at_ms AS startedAtMs, established,
  peer_identity AS peerIdentity, identified FROM conversations`;

function recordOf({ id, peer, inbox, startedBy, startedAtMs, ...row }: Row): ConversationRecord {
  const flags = { established: row.established === 1, identified: row.identified === 1 };
  return { id, peer, inbox, startedBy, startedAtMs, ...flags, peerIdentity: row.peerIdentity ?? undefined };
}

export class ConversationStore {
  readonly #services: Services;

  constructor(services: Services) {
    this.#services = services;
  }

  get(id: string): ConversationRecord | undefined {
    const row = this.#services.db.get<Row>(`${RECORDS} WHERE id = ?`, id);
    return row && recordOf(row);
  }

  /** Oldest first. */
  list(): ConversationRecord[] {
    return this.#services.db.all<Row>(`${RECORDS} ORDER BY rowid`).map(recordOf);
  }

  count(): number {
    return (
      this.#services.db.get<{ count: number }>("SELECT count(*) AS count FROM conversations")?.count ?? 0
    );
  }

  /** The conversation that a bundle started. */
  ofBundle(ephemeralKey: Uint8Array): ConversationRecord | undefined {
    const row = this.#services.db.get<Row>(`${RECORDS} WHERE bundle_key = ?`, ephemeralKey);
    return row && recordOf(row);
  }

  add(record: ConversationRecord, ephemeralKey: Uint8Array, state: ConversationState): void {
    const { db, vault } = this.#services;
    db.run(
      `INSERT INTO conversations (id, peer, inbox, started_by, started_at_ms, established, bundle_key, sealed)
       VALUES (?, ?, ?, ?, ?, ?, ?, ?)`,
      record.id,
      record.peer,
      record.inbox,
      record.startedBy,
      record.startedAtMs,
      record.established,
      ephemeralKey,
      sealState(vault, state),
    );
  }

  state(id: string): ConversationState | undefined {
    const { db, vault } = this.#services;
    const row = db.get<{ sealed: Uint8Array }>("SELECT sealed FROM conversations WHERE id = ?", id);
    return row && openState(vault, row.sealed);
  }

  saveState(id: string, state: ConversationState): void {
    const { db, vault } = this.#services;
    const established = !state.handshake && !state.invitation;
    db.run(
      "UPDATE conversations SET sealed = ?, established = ? WHERE id = ?",
      sealState(vault, state),
      established,
      id,
    );
  }

  delete(id: string): boolean {
    return this.#services.db.run("DELETE FROM conversations WHERE id = ?", id) > 0;
  }
}
