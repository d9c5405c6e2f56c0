import { utf8 } from "../../base/bytes.js";
import { DAY_MS, SECOND_MS } from "../../base/clock.js";
import type { PublicKey } from "../../crypto/keys.js";
import { recover, sign } from "../../crypto/signature.js";
import type { Services } from "../../messenger/services.js";
import type { ContactRequestSignature, PrivateFrame } from "../../wire/generated/inbox.js";
import { signContactProof, verifyContactProof } from "../../wire/inbox.js";
import type { ConversationRecord } from "./store.js";

/** A proof cannot be revoked, so it is not believed for ever. */
export const PROOF_LIFE_MS = 180 * DAY_MS;
const PROOF_RENEWAL_MS = 30 * DAY_MS;
/** Proofs that others gave us; the oldest go first. */
const MAX_PROOFS = 10_000;

/** The part of the contact list that proofs need. */
export interface ContactBook {
  hasAdded(key: PublicKey): boolean;
  /** We added `key` at `addedAtMs`, by our own signature. Restores the contact unless anything newer is known. */
  recognise(key: PublicKey, addedAtMs: number): void;
}

export type ProofFrame = Pick<PrivateFrame, "identity" | "added" | "returned">;

/** Names the signer's end too, so that the other end cannot send the same signature back as its own. */
function identityMessage(conversationId: string, pseudonym: PublicKey): Uint8Array {
  return utf8(`steward_identity_1_${conversationId} ${pseudonym}`);
}

/** Status identities and contact-request proofs, in conversations whose ends choose to show them. */
export class Proofs {
  readonly #services: Services;
  readonly #contacts: ContactBook;

  constructor(services: Services, contacts: ContactBook) {
    this.#services = services;
    this.#contacts = contacts;
  }

  /** The frame that proves our Status key to the other end. */
  identify(conversationId: string, pseudonym: PublicKey): ProofFrame {
    const { db, identity } = this.#services;
    db.run("UPDATE conversations SET identified = 1 WHERE id = ?", conversationId);
    return { identity: sign(identity.privateKey, identityMessage(conversationId, pseudonym)) };
  }

  /** The proofs to send now. None until both ends have shown their keys, since a proof gives ours away. */
  due({ id, identified, peerIdentity }: ConversationRecord): ProofFrame[] {
    const { db, clock, identity } = this.#services;
    if (!identified || !peerIdentity) return [];
    const frames: ProofFrame[] = [];
    const nowMs = clock.now();
    const sent = db.get<{ givenAtMs: number | null; returned: number | null }>(
      "SELECT proof_given_at_ms AS givenAtMs, proof_returned AS returned FROM conversations WHERE id = ?",
      id,
    );
    if (nowMs - (sent?.givenAtMs ?? 0) >= PROOF_RENEWAL_MS && this.#contacts.hasAdded(peerIdentity)) {
      db.run("UPDATE conversations SET proof_given_at_ms = ? WHERE id = ?", nowMs, id);
      frames.push({ added: signContactProof(identity, peerIdentity, Math.floor(nowMs / SECOND_MS)) });
    }
    const held = db.get<ContactRequestSignature>(
      "SELECT signature, timestamp FROM contact_proofs WHERE contact = ?",
      peerIdentity,
    );
    if (held && held.timestamp !== sent?.returned) {
      db.run("UPDATE conversations SET proof_returned = ? WHERE id = ?", held.timestamp, id);
      frames.push({ returned: held });
    }
    return frames;
  }

  /** Takes in what a frame proves, and ignores what it does not. */
  take(conversation: ConversationRecord, frame: ProofFrame): void {
    const { db, clock, identity } = this.#services;
    const { id, peer } = conversation;
    const claimed = frame.identity && recover(frame.identity, identityMessage(id, peer));
    const peerIdentity = conversation.peerIdentity ?? claimed;
    if (!peerIdentity || peerIdentity === identity.id) return;
    if (!conversation.peerIdentity)
      db.run("UPDATE conversations SET peer_identity = ? WHERE id = ?", peerIdentity, id);

    const { added, returned } = frame;
    const isFresh = ({ timestamp }: ContactRequestSignature): boolean =>
      Math.abs(clock.now() - timestamp * SECOND_MS) <= PROOF_LIFE_MS;
    if (added && isFresh(added) && verifyContactProof(added, peerIdentity, identity.id)) {
      db.run("DELETE FROM contact_proofs WHERE contact = ? AND timestamp < ?", peerIdentity, added.timestamp);
      db.run(
        "INSERT OR IGNORE INTO contact_proofs VALUES (?, ?, ?)",
        peerIdentity,
        added.signature,
        added.timestamp,
      );
      db.run(
        "DELETE FROM contact_proofs WHERE rowid IN (SELECT rowid FROM contact_proofs ORDER BY rowid DESC LIMIT -1 OFFSET ?)",
        MAX_PROOFS,
      );
    }
    if (returned && isFresh(returned) && verifyContactProof(returned, identity.id, peerIdentity)) {
      this.#contacts.recognise(peerIdentity, returned.timestamp * SECOND_MS);
    }
  }
}
