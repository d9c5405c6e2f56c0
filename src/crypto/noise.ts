import { createHash, hkdfSync } from "node:crypto";
import { utf8 } from "../base/bytes.js";
import { CHACHA_NONCE_BYTES, decryptChacha, encryptChacha } from "./chacha.js";
import type { DhKeys } from "./double-ratchet.js";
import { x25519Secret } from "./x25519.js";

const INBOX_PROTOCOL = "Noise_KNfallback_25519_ChaChaPoly_BLAKE2s";

const HASH_BYTES = 32;
const EMPTY = new Uint8Array();

/** BLAKE2s-256 of the parts joined together. */
export function blake2s(...parts: Uint8Array[]): Uint8Array {
  const hash = createHash("blake2s256");
  for (const part of parts) hash.update(part);
  return hash.digest();
}

/** The nonce of the `counter`th message under one Noise key. */
export function noiseNonce(counter: number): Uint8Array {
  const nonce = Buffer.alloc(CHACHA_NONCE_BYTES);
  nonce.writeBigUInt64LE(BigInt(counter), 4);
  return nonce;
}

function twoKeys(chainingKey: Uint8Array, input: Uint8Array): [Uint8Array, Uint8Array] {
  const keys = Buffer.from(hkdfSync("blake2s256", input, chainingKey, EMPTY, 2 * HASH_BYTES));
  return [keys.subarray(0, HASH_BYTES), keys.subarray(HASH_BYTES)];
}

/** The SymmetricState of Noise revision 34, for ChaChaPoly and BLAKE2s. */
export class NoiseState {
  #hash: Uint8Array;
  #chainingKey: Uint8Array;
  #key: Uint8Array | undefined;
  #counter = 0;

  constructor(protocolName: string, prologue: Uint8Array) {
    const name = utf8(protocolName);
    this.#hash = name.length > HASH_BYTES ? blake2s(name) : Buffer.concat([name], HASH_BYTES);
    this.#chainingKey = this.#hash;
    this.mixHash(prologue);
  }

  /** The hash of the handshake so far. */
  get hash(): Uint8Array {
    return this.#hash;
  }

  mixHash(data: Uint8Array): void {
    this.#hash = blake2s(this.#hash, data);
  }

  mixKey(secret: Uint8Array): void {
    [this.#chainingKey, this.#key] = twoKeys(this.#chainingKey, secret);
    this.#counter = 0;
  }

  encryptAndHash(plaintext: Uint8Array): Uint8Array {
    const sealed = this.#key
      ? encryptChacha(this.#key, noiseNonce(this.#counter++), this.#hash, plaintext)
      : plaintext;
    this.mixHash(sealed);
    return sealed;
  }

  /** Undefined, with the state unchanged, when the bytes do not belong to this handshake. */
  decryptAndHash(sealed: Uint8Array): Uint8Array | undefined {
    const plaintext = this.#key
      ? decryptChacha(this.#key, noiseNonce(this.#counter), this.#hash, sealed)
      : sealed;
    if (!plaintext) return undefined;
    this.#counter++;
    this.mixHash(sealed);
    return plaintext;
  }

  /** The two transport keys, the first for the direction of whoever wrote first. */
  split(): [Uint8Array, Uint8Array] {
    return twoKeys(this.#chainingKey, EMPTY);
  }
}

/** A recipient's two keys, published beforehand. */
interface InboxKeys<Key> {
  readonly ephemeral: Key;
  readonly installation: Key;
}

function afterEphemeral(
  recipient: InboxKeys<Uint8Array>,
  sender: Uint8Array,
  prologue: Uint8Array,
): NoiseState {
  const state = new NoiseState(INBOX_PROTOCOL, prologue);
  for (const key of [recipient.ephemeral, recipient.installation, sender]) state.mixHash(key);
  return state;
}

/**
 * The sender's side of the inbox handshake (`e, ee, es`), ready to encrypt its one payload. The handshake does
 * not say who sent it: the payload must, by signing `hash`. Throws `BAD_KEY`.
 */
export function sendInboxHandshake(
  ephemeral: DhKeys,
  recipient: InboxKeys<Uint8Array>,
  prologue: Uint8Array = EMPTY,
): NoiseState {
  const state = afterEphemeral(recipient, ephemeral.publicKey, prologue);
  state.mixKey(x25519Secret(ephemeral.privateKey, recipient.ephemeral));
  state.mixKey(x25519Secret(ephemeral.privateKey, recipient.installation));
  return state;
}

/** The recipient's side, ready to decrypt the payload. Throws `BAD_KEY`. */
export function receiveInboxHandshake(
  { ephemeral, installation }: InboxKeys<DhKeys>,
  senderKey: Uint8Array,
  prologue: Uint8Array = EMPTY,
): NoiseState {
  const published = { ephemeral: ephemeral.publicKey, installation: installation.publicKey };
  const state = afterEphemeral(published, senderKey, prologue);
  state.mixKey(x25519Secret(ephemeral.privateKey, senderKey));
  state.mixKey(x25519Secret(installation.privateKey, senderKey));
  return state;
}
