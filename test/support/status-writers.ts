// Forms that Status apps send, and that Steward only reads.

import { concat, toHex } from "../../src/base/bytes.js";
import { encryptGcmHead } from "../../src/crypto/gcm.js";
import { keccak } from "../../src/crypto/hash.js";
import { slotOf } from "../../src/crypto/hash-ratchet.js";
import { ecdh, type KeyPair, type PublicKeyLike } from "../../src/crypto/keys.js";
import { SdsMessage } from "../../src/wire/generated/layers.js";

/** Wraps as recent Status apps do, with no history. */
export function wrapSds(content: Uint8Array, channelId: string, lamportTimestamp: number): Uint8Array {
  return SdsMessage.encode({ messageId: toHex(keccak(content)), lamportTimestamp, channelId, content });
}

/** The `keys` of a rekey group: `key` encrypted for each member, by slot. Throws `BAD_KEY` for a bad member. */
export function wrapGroupKey(
  sender: KeyPair,
  members: Iterable<PublicKeyLike>,
  key: Uint8Array,
): Map<number, Uint8Array> {
  const slots = new Map<number, Uint8Array>();
  for (const member of members) {
    const wrapped = encryptGcmHead(ecdh(sender.privateKey, member), key);
    const slot = slotOf(member);
    const earlier = slots.get(slot);
    slots.set(slot, earlier ? concat(earlier, wrapped) : wrapped);
  }
  return slots;
}
