import { concat, utf8 } from "../../base/bytes.js";
import { isStewardError } from "../../base/errors.js";
import type { DhKeys, RatchetMessage } from "../../crypto/double-ratchet.js";
import type { PublicKey } from "../../crypto/keys.js";
import { type NoiseState, receiveInboxHandshake, sendInboxHandshake } from "../../crypto/noise.js";
import { verifyXeddsa } from "../../crypto/x25519.js";
import { EncryptedPayload, EnvelopeV1, InboxV1Frame } from "../../wire/generated/inbox.js";
import {
  bundleSalt,
  defaultInboxAddress,
  type InstallationKeys,
  type Intro,
  inboxHint,
  recoverPseudonym,
  signPseudonym,
} from "../../wire/inbox.js";
import { tryDecode } from "../../wire/protobuf.js";

/** Noise allows 65,535 bytes in a message. A larger first message follows the invitation instead. */
export const MAX_INVITED_BYTES = 60_000;

/** Keeps this signature apart from the one that the same key puts on bundles. */
const SIGNED_PREFIX = utf8("steward_invite_1_");

/** What both ends get from the handshake. */
export interface Secrets {
  /** The first root key of the ratchet. */
  readonly rootKey: Uint8Array;
  /** Lasts as long as the conversation: it names it, and seeds any later ratchet. */
  readonly secret: Uint8Array;
}

export interface Invitation extends Secrets {
  /** The installation key that signed it. */
  readonly sender: Uint8Array;
  readonly pseudonym: PublicKey;
  readonly first: RatchetMessage;
}

export function toPayload({ header, ciphertext }: RatchetMessage): EncryptedPayload {
  return { doubleRatchet: { dh: header.key, msgNum: header.n, prevChainLen: header.pn, ciphertext } };
}

export function fromPayload(payload: EncryptedPayload | undefined): RatchetMessage | undefined {
  if (!payload?.doubleRatchet) return undefined;
  const { dh, msgNum, prevChainLen, ciphertext } = payload.doubleRatchet;
  return { header: { key: dh, n: msgNum, pn: prevChainLen }, ciphertext };
}

function secretsOf(noise: NoiseState): Secrets {
  const [rootKey, secret] = noise.split();
  return { rootKey, secret };
}

function handshake(ephemeral: DhKeys, intro: Intro): NoiseState {
  return sendInboxHandshake(ephemeral, {
    ephemeral: intro.ephemeralKey,
    installation: intro.installationKey,
  });
}

/** The secrets are fixed before the payload is, so the first message can travel inside it. Throws `BAD_KEY`. */
export function invitationSecrets(ephemeral: DhKeys, intro: Intro): Secrets {
  return secretsOf(handshake(ephemeral, intro));
}

/** The Waku payload of an invitation. Call it once for an ephemeral key, and send those same bytes again. */
export function sealInvitation(
  own: InstallationKeys,
  ephemeral: DhKeys,
  intro: Intro,
  first: RatchetMessage,
): Uint8Array {
  const noise = handshake(ephemeral, intro);
  const invite = {
    installationPubkey: own.publicKey,
    signature: own.sign(concat(SIGNED_PREFIX, noise.hash)),
    pseudonym: signPseudonym(own),
    initialMessage: toPayload(first),
  };
  const frame = InboxV1Frame.encode({ recipient: defaultInboxAddress(intro.installationKey), invite });
  const noiseKn = { encryptedBytes: noise.encryptAndHash(frame), ephemeralPubkey: ephemeral.publicKey };
  return EnvelopeV1.encode({
    conversationHint: inboxHint(intro.installationKey),
    salt: bundleSalt(intro.ephemeralKey),
    payload: EncryptedPayload.encode({ noiseKn }),
  });
}

/** Undefined unless the envelope answers the bundle of `ephemeral`, and its sender signed this very handshake. */
export function openInvitation(
  installation: DhKeys,
  ephemeral: DhKeys,
  envelope: EnvelopeV1,
): Invitation | undefined {
  const noiseKn = tryDecode(EncryptedPayload, envelope.payload)?.noiseKn;
  if (!noiseKn) return undefined;
  let noise: NoiseState;
  try {
    noise = receiveInboxHandshake({ ephemeral, installation }, noiseKn.ephemeralPubkey);
  } catch (error) {
    if (isStewardError(error, "BAD_KEY")) return undefined;
    throw error;
  }
  const signed = concat(SIGNED_PREFIX, noise.hash);
  const frame = noise.decryptAndHash(noiseKn.encryptedBytes);
  const invite = frame && tryDecode(InboxV1Frame, frame)?.invite;
  const first = fromPayload(invite?.initialMessage);
  if (!invite || !first || !verifyXeddsa(invite.installationPubkey, signed, invite.signature))
    return undefined;
  const pseudonym = recoverPseudonym(invite.pseudonym, invite.installationPubkey);
  if (!pseudonym) return undefined;
  return { ...secretsOf(noise), sender: invite.installationPubkey, pseudonym, first };
}
