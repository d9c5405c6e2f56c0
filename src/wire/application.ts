import { type Hex, toHex } from "../base/bytes.js";
import { StewardError } from "../base/errors.js";
import { keccak } from "../crypto/hash.js";
import type { KeyPair, PublicKey } from "../crypto/keys.js";
import { recoverDigestBytes, sign } from "../crypto/signature.js";
import { ApplicationMetadataMessage } from "./generated/layers.js";

/** The number by which an application message names its payload. Status has more, which Steward ignores. */
export const MessageType = {
  CHAT_MESSAGE: 1,
  CONTACT_UPDATE: 2,
  MEMBERSHIP_UPDATE: 3,
  CONTACT_CODE_ADVERTISEMENT: 15,
  PUSH_NOTIFICATION_QUERY: 18,
  EMOJI_REACTION: 22,
  CHAT_IDENTITY: 24,
  ORGANISATION_DESCRIPTION: 25,
  ORGANISATION_INVITATION: 26,
  ORGANISATION_REQUEST_JOIN: 27,
  PIN_MESSAGE: 28,
  EDIT_MESSAGE: 29,
  STATUS_UPDATE: 30,
  DELETE_MESSAGE: 31,
  ARCHIVE_LINK: 43,
  ACCEPT_CONTACT_REQUEST: 46,
  RETRACT_CONTACT_REQUEST: 47,
  ORGANISATION_REQUEST_JOIN_RESPONSE: 48,
  ORGANISATION_REQUEST_LEAVE: 57,
  ORGANISATION_CANCEL_REQUEST_JOIN: 60,
  ADMIN_EVENTS: 67,
  EDIT_SHARED_ADDRESSES: 68,
  PRIVILEGED_SYNC: 72,
  SHARD_INFO: 79,
  ORGANISATION_KICKED: 81,
  REEVALUATE_PERMISSIONS_REQUEST: 84,
  DELETE_MEMBER_MESSAGES: 85,
  UPDATE_GRANT: 86,
  ENCRYPTION_KEYS_REQUEST: 87,
  TOKEN_ACTION: 88,
  SHARED_ADDRESSES_REQUEST: 89,
  SHARED_ADDRESSES_RESPONSE: 90,
} as const;

export type MessageType = (typeof MessageType)[keyof typeof MessageType];

export interface SignedApplication {
  readonly bytes: Uint8Array;
  /** The message id, which every receiver works out alike. */
  readonly id: Hex;
}

export interface Application extends SignedApplication {
  /** Not covered by the signature: anyone can pass a signed payload on under another type, and so another id. */
  readonly type: number;
  readonly payload: Uint8Array;
  /** The key that signed the payload. It need not be the one that signed the envelope. */
  readonly author: PublicKey;
}

/** Wraps a payload with its type and the author's signature. */
export function signApplication(author: KeyPair, type: number, payload: Uint8Array): SignedApplication {
  const bytes = ApplicationMetadataMessage.encode({
    signature: sign(author.privateKey, payload),
    payload,
    type,
  });
  return { bytes, id: toHex(keccak(author.publicKey, bytes)) };
}

/**
 * Reads an application message and recovers its author. Throws `MALFORMED` when it is unsigned, or when its
 * payload is empty, which Status apps ignore too, unless `allowEmpty` is set.
 */
export function openApplication(bytes: Uint8Array, { allowEmpty = false } = {}): Application {
  const { signature, payload, type } = ApplicationMetadataMessage.decode(bytes);
  if (payload.length === 0 && !allowEmpty)
    throw new StewardError("MALFORMED", "An application message has no payload.");
  const author = recoverDigestBytes(signature, keccak(payload));
  if (!author) throw new StewardError("MALFORMED", "An application message has no valid signature.");
  return { type, payload, author: toHex(author), id: toHex(keccak(author, bytes)), bytes };
}
