import { fromHex, type Hex, toHex, utf8 } from "../base/bytes.js";
import { sha256 } from "../crypto/hash.js";
import type { KeyPair, PublicKey } from "../crypto/keys.js";
import { recoverDigest, signDigest } from "../crypto/signature.js";
import type { GroupKeys } from "../messenger/group-keys.js";
import { ArchivePost, ArchiveRecord } from "../wire/generated/remote-log.js";
import type { MvdsMessage } from "../wire/mvds.js";
import { type Init, tryDecode } from "../wire/protobuf.js";

/** A sealed post is padded to a multiple of this. */
const PADDING_BYTES = 512;
const VOUCHER_DOMAIN = utf8("steward archive voucher\n");

/** The name of an organisation's log, and of its folder. */
export function logNameOf(organisationId: string): string {
  return toHex(sha256(utf8(`steward archive ${organisationId}`))).slice(2, 34);
}

/** The organisation's word that a message's author had the right to post it, which outlasts their membership. */
export function vouchFor(organisation: KeyPair, messageId: string): Uint8Array {
  return signDigest(organisation.privateKey, sha256(VOUCHER_DOMAIN, fromHex(messageId)));
}

export function isVouchedFor(voucher: Uint8Array, organisation: PublicKey, messageId: string): boolean {
  return recoverDigest(voucher, sha256(VOUCHER_DOMAIN, fromHex(messageId))) === organisation;
}

/**
 * A post as a message of the log, sealed under the current key of `groupId` when there is one. The message's own
 * group and time stay empty: the post has both, and they would show through the seal. Throws `MISSING_KEY`.
 */
export function recordOf(post: Init<ArchivePost>, groupId: string | undefined, keys: GroupKeys): MvdsMessage {
  const wrap = (body: Uint8Array): MvdsMessage => ({ groupId: "0x", timestamp: 0, body });
  if (groupId === undefined) return wrap(ArchiveRecord.encode({ post }));
  // At 128 bytes or more the padding's own length prefix is always two bytes.
  const least = ArchivePost.encode({ ...post, padding: undefined }).length + 3 + 128;
  const padding = Buffer.alloc(128 + ((PADDING_BYTES - (least % PADDING_BYTES)) % PADDING_BYTES));
  const { header, payload } = keys.encrypt(groupId, ArchivePost.encode({ ...post, padding }));
  return wrap(
    ArchiveRecord.encode({ sealed: { keyId: header.keyId, sequence: header.seqNo, ciphertext: payload } }),
  );
}

export type Opened =
  | { readonly is: "post"; readonly post: ArchivePost; readonly groupId: string | undefined }
  | { readonly is: "locked"; readonly keyId: Hex }
  | { readonly is: "malformed" };

export function openRecord({ body }: MvdsMessage, keys: GroupKeys): Opened {
  const { post, sealed } = tryDecode(ArchiveRecord, body) ?? {};
  if (post) return { is: "post", post, groupId: undefined };
  if (sealed?.keyId.length !== 32) return { is: "malformed" };
  const keyId = toHex(sealed.keyId);
  const groupId = keys.groupOf(keyId);
  if (groupId === undefined) return { is: "locked", keyId };
  const plaintext = keys.decrypt(keyId, sealed.sequence, sealed.ciphertext, "archive");
  const inner = plaintext && tryDecode(ArchivePost, plaintext);
  return inner ? { is: "post", post: inner, groupId } : { is: "malformed" };
}
