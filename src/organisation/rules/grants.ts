import { concat, equalBytes, fromHex, toHex } from "../../base/bytes.js";
import { compress, type KeyPair, type PublicKey } from "../../crypto/keys.js";
import { recover, SIGNATURE_BYTES, sign } from "../../crypto/signature.js";
import { Grant } from "../../wire/generated/organisation.js";
import { organisationIdOf, splitChatId } from "../../wire/key-forms.js";
import { tryDecode } from "../../wire/protobuf.js";
import { GRANT_LIFETIME_MS } from "./limits.js";

/** Twice the size of one that names a channel. */
const MAX_GRANT_BYTES = 512;

/** What a verified grant says: its holder was a member at `clock`, and in the channel if one is named. */
export interface GrantTerms {
  /** Empty for the organisation alone. */
  readonly channelUuid: string;
  readonly clock: number;
  readonly expiresAtMs: number;
}

export type GrantFault = "malformed" | "other-organisation" | "other-member" | "expired" | "bad-signature";

/** A signed grant that lasts for {@link GRANT_LIFETIME_MS}. */
export function issueGrant(
  organisation: KeyPair,
  terms: { member: PublicKey; chatId: string; clock: number; nowMs: number },
): Uint8Array {
  const body = Grant.encode({
    communityId: compress(organisation.publicKey),
    memberId: compress(terms.member),
    chatId: terms.chatId,
    clock: terms.clock,
    expires: Math.floor(terms.nowMs) + GRANT_LIFETIME_MS,
  });
  return concat(sign(organisation.privateKey, body), body);
}

/** The terms of a grant that this organisation gave this member and that still holds, or why it fails. */
export function verifyGrant(
  bytes: Uint8Array,
  expected: { organisationId: string; member: PublicKey; nowMs: number },
): GrantTerms | GrantFault {
  const { organisationId, member, nowMs } = expected;
  const body = bytes.subarray(SIGNATURE_BYTES);
  const grant = tryDecode(Grant, body);
  if (!grant || grant.clock === 0 || bytes.length > MAX_GRANT_BYTES) return "malformed";
  const chat = splitChatId(grant.chatId);
  if (!equalBytes(grant.communityId, fromHex(organisationId))) return "other-organisation";
  if (chat && chat.organisationId !== organisationId) return "other-organisation";
  if (toHex(grant.memberId) !== toHex(compress(member))) return "other-member";
  if (grant.expires <= nowMs) return "expired";
  const signer = recover(bytes.subarray(0, SIGNATURE_BYTES), body);
  if (!signer || organisationIdOf(signer) !== organisationId) return "bad-signature";
  return { channelUuid: chat?.channelUuid ?? grant.chatId, clock: grant.clock, expiresAtMs: grant.expires };
}
