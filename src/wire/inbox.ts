import { asBuffer, concat, fromHex, toHex, utf8 } from "../base/bytes.js";
import { StewardError } from "../base/errors.js";
import type { KeyPair, PublicKey } from "../crypto/keys.js";
import { blake2s } from "../crypto/noise.js";
import { recover, sign } from "../crypto/signature.js";
import { type SigningKeys, verifyXeddsa, X25519_KEY_BYTES } from "../crypto/x25519.js";
import { type ContactRequestSignature, IntroBundle } from "./generated/inbox.js";
import { tryDecode } from "./protobuf.js";

const BUNDLE_PREFIX = "steward_intro_1_";
const BUNDLE_PATTERN = /(?:^|[#/=])steward_intro_(\d{1,4})_([\w-]+)$/;
const PSEUDONYM_PREFIX = utf8("steward_pseudonym_1_");
const LOGOS_PREFIX = "logos_chatintro_";
const LINK_PREFIX = "steward://intro#";
const MAX_BUNDLE_TEXT_LENGTH = 4096;
export const MAX_INBOX_ADDRESS_LENGTH = 256;
const DELIVERY_PARTITIONS = 4096;
const PROOF_PREFIX = Uint8Array.of(0x12, 0x13);

const bareHex = (bytes: Uint8Array): string => toHex(bytes).slice(2);

export function isInboxAddress(address: string): boolean {
  return address.length > 0 && address.length <= MAX_INBOX_ADDRESS_LENGTH && !/\p{C}/u.test(address);
}

/** The content topic of an inbox, which carries invitations only. */
export function inboxContentTopic(address: string): string {
  return `/steward/1/${bareHex(blake2s(utf8(`/inbox/${address}`)))}/proto`;
}

/** The inbox of a client that names no other. */
export function defaultInboxAddress(installationKey: Uint8Array): string {
  return bareHex(installationKey);
}

/** Says, before decryption, which of the clients that share an inbox an invitation is for. */
export function inboxHint(installationKey: Uint8Array): string {
  return `/convo/inbox/v1/${bareHex(installationKey)}`;
}

/** Says which bundle an invitation answers, so that the recipient need not try each. */
export function bundleSalt(ephemeralKey: Uint8Array): number {
  return asBuffer(blake2s(ephemeralKey)).readUIntBE(0, 6);
}

/** Where all of a client's conversations reach it. Clients share these topics. */
export function deliveryContentTopic(installationKey: Uint8Array): string {
  const partition =
    asBuffer(blake2s(utf8("/private/"), installationKey)).readUInt16BE() % DELIVERY_PARTITIONS;
  return `/steward/1/private-${partition}/proto`;
}

/** A client's keys for private conversations. None of them is its Status key. */
export interface InstallationKeys extends SigningKeys {
  /** The key that it writes under, which has the form of a Status key so that plugins need no second kind. */
  readonly pseudonym: KeyPair;
}

/** The pseudonym's word that it belongs to this installation. */
export function signPseudonym({ pseudonym, publicKey }: InstallationKeys): Uint8Array {
  return sign(pseudonym.privateKey, concat(PSEUDONYM_PREFIX, publicKey));
}

export function recoverPseudonym(signature: Uint8Array, installationKey: Uint8Array): PublicKey | undefined {
  return recover(signature, concat(PSEUDONYM_PREFIX, installationKey));
}

/** What an intro bundle says. */
export interface Intro {
  readonly installationKey: Uint8Array;
  readonly pseudonym: PublicKey;
  readonly ephemeralKey: Uint8Array;
  readonly inbox: string;
  readonly expiresAtMs: number;
}

function signedPart(bundle: Omit<IntroBundle, "signature">): Uint8Array {
  return concat(utf8(BUNDLE_PREFIX), IntroBundle.encode({ ...bundle, signature: undefined }));
}

/** A signed intro bundle, as one line of text and as a link. The expiry is rounded down to a second. */
export function formatIntro(
  keys: InstallationKeys,
  { ephemeralKey, inbox, expiresAtMs }: Omit<Intro, "installationKey" | "pseudonym">,
): { text: string; link: string } {
  const bundle = {
    installationPubkey: keys.publicKey,
    ephemeralPubkey: ephemeralKey,
    inboxAddress: inbox === defaultInboxAddress(keys.publicKey) ? "" : inbox,
    expiresAt: Math.floor(expiresAtMs / 1000),
    pseudonym: signPseudonym(keys),
  };
  const bytes = IntroBundle.encode({ ...bundle, signature: keys.sign(signedPart(bundle)) });
  const text = BUNDLE_PREFIX + asBuffer(bytes).toString("base64url");
  return { text, link: LINK_PREFIX + text };
}

/** Whether text is meant as an intro bundle, valid or not. */
export function looksLikeIntro(text: string): boolean {
  return text.includes("steward_intro_") || text.includes(LOGOS_PREFIX);
}

/** Reads a bundle's text, or any link that ends in it, and checks its signature. Throws `BAD_BUNDLE`. */
export function parseIntro(input: string): Intro {
  const refuse = (reason: string): StewardError => new StewardError("BAD_BUNDLE", reason);
  // Mail and terminals break long lines.
  const text = input.slice(0, MAX_BUNDLE_TEXT_LENGTH).replace(/\s+/g, "");
  if (text.includes(LOGOS_PREFIX)) {
    throw refuse("This is a Logos Chat intro bundle, and Steward does not talk to Logos Chat.");
  }
  const [, version, encoded] = BUNDLE_PATTERN.exec(text) ?? [];
  if (!encoded)
    throw refuse(`This is not an intro bundle: one is a single word that starts with ${BUNDLE_PREFIX}.`);
  if (version !== "1") throw refuse(`This intro bundle is of version ${version}. Upgrade Steward to use it.`);
  const bundle = tryDecode(IntroBundle, Buffer.from(encoded, "base64url"));
  const pseudonym = bundle && recoverPseudonym(bundle.pseudonym, bundle.installationPubkey);
  if (
    !pseudonym ||
    bundle?.ephemeralPubkey.length !== X25519_KEY_BYTES ||
    !verifyXeddsa(bundle.installationPubkey, signedPart(bundle), bundle.signature)
  ) {
    throw refuse(
      "This intro bundle was cut short or changed: its signature does not match. Copy it again in full.",
    );
  }
  const inbox = bundle.inboxAddress || defaultInboxAddress(bundle.installationPubkey);
  const expiresAtMs = bundle.expiresAt * 1000;
  if (!isInboxAddress(inbox) || Number.isNaN(new Date(expiresAtMs).getTime())) {
    throw refuse("This intro bundle names an impossible inbox or expiry. Ask for a new one.");
  }
  return {
    installationKey: bundle.installationPubkey,
    pseudonym,
    ephemeralKey: bundle.ephemeralPubkey,
    inbox,
    expiresAtMs,
  };
}

/** The same for both users, so only the signer tells who added whom. */
function proofMessage(one: PublicKey, other: PublicKey, timestamp: number): Uint8Array {
  const seconds = Buffer.alloc(8);
  seconds.writeBigUInt64LE(BigInt(timestamp));
  return concat(PROOF_PREFIX, ...[one, other].sort().map(fromHex), seconds);
}

/** Proof, to be kept by `contact`, that `signer` has added them. `timestamp` is in seconds. */
export function signContactProof(
  signer: KeyPair,
  contact: PublicKey,
  timestamp: number,
): ContactRequestSignature {
  return { signature: sign(signer.privateKey, proofMessage(signer.id, contact, timestamp)), timestamp };
}

/** Whether the proof says that `signer` added `contact`. */
export function verifyContactProof(
  proof: ContactRequestSignature,
  signer: PublicKey,
  contact: PublicKey,
): boolean {
  if (!Number.isSafeInteger(proof.timestamp) || proof.timestamp < 0) return false;
  return recover(proof.signature, proofMessage(signer, contact, proof.timestamp)) === signer;
}
