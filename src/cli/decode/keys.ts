import { toHex } from "../../base/bytes.js";
import { MAX_SKIP } from "../../crypto/double-ratchet.js";
import { decryptGcmTail } from "../../crypto/gcm.js";
import {
  deprecatedKeyIdOf,
  GROUP_KEY_BYTES,
  KeyChain,
  keyIdOf,
  MAX_SEQUENCE,
  unwrapGroupKey,
} from "../../crypto/hash-ratchet.js";
import { compress, ecdh, type KeyPair, type PublicKey } from "../../crypto/keys.js";
import { STATUS_SUITE } from "../../crypto/status-ratchet.js";
import { acceptX3dh } from "../../crypto/x3dh.js";
import type { DRHeader, EncryptedMessage, HRHeader, HRKeys } from "../../wire/generated/encryption.js";

/** One double ratchet as an onlooker sees it: both directions hang off one chain of root keys. */
interface Ratchet {
  rootKey: Uint8Array;
  /** The ratchet key that the next new one is combined with. */
  lastKey: Uint8Array;
  /** By ratchet key: the chain key of each message so far. */
  readonly chains: Map<string, Uint8Array[]>;
}

function openOnChain(chain: Uint8Array[], header: DRHeader, ciphertext: Uint8Array): Uint8Array | undefined {
  const known = chain.length;
  if (header.n > known + MAX_SKIP) return undefined;
  while (chain.length <= header.n) chain.push(STATUS_SUITE.chainStep(chain.at(-1) as Uint8Array).chainKey);
  const { messageKey } = STATUS_SUITE.chainStep(chain[header.n] as Uint8Array);
  const plaintext = STATUS_SUITE.open(messageKey, { header, ciphertext });
  if (!plaintext) chain.length = known;
  return plaintext;
}

function groupKeyName({ keyId, groupId, deprecatedKeyId }: HRHeader): string {
  return keyId.length > 0 ? toHex(keyId) : `${toHex(groupId)} ${deprecatedKeyId}`;
}

/**
 * The keys that a decoder was given or has found. Nothing says which private key is an identity, a pre-key or a
 * ratchet key, so each is tried in every part. Unlike a client, it forgets no key and trusts any sender.
 */
export class KeyRing {
  readonly #own: readonly KeyPair[];
  readonly #byCompressed: ReadonlyMap<string, KeyPair>;
  /** By key id, and by group and deprecated key id. */
  readonly #groupKeys = new Map<string, KeyChain>();
  /** By the responder's pre-key. */
  readonly #ratchets = new Map<string, Ratchet[]>();

  constructor(own: readonly KeyPair[]) {
    this.#own = own;
    this.#byCompressed = new Map(own.map((pair) => [toHex(compress(pair.publicKey)), pair]));
  }

  learnGroupKeys(groupId: Uint8Array, { keys, rekeyGroup }: HRKeys, sender: PublicKey | undefined): void {
    for (const { key, timestamp } of keys) this.#learn(groupId, timestamp, key);
    if (!rekeyGroup || !sender) return;
    for (const member of this.#own) {
      const key = unwrapGroupKey(member, sender, rekeyGroup.keys);
      if (key) this.#learn(groupId, rekeyGroup.timestamp, key);
    }
  }

  /** Opens a hash ratchet message, given its key id as `0x` and hex. */
  openGroup(keyId: string, sequence: number, ciphertext: Uint8Array): Uint8Array | undefined {
    const chain = this.#groupKeys.get(keyId);
    return chain && sequence <= MAX_SEQUENCE ? decryptGcmTail(chain.keyAt(sequence), ciphertext) : undefined;
  }

  /** The plaintext of one entry of a ProtocolMessage, or undefined while its key is missing. Throws `BAD_KEY`. */
  open(entry: EncryptedMessage, sender: PublicKey | undefined): Uint8Array | undefined {
    const { drHeader, dhHeader, hrHeader, payload } = entry;
    if (drHeader) return this.#continue(drHeader, payload) ?? this.#begin(entry, drHeader, sender);
    if (dhHeader) {
      for (const { privateKey } of this.#own) {
        const plaintext = decryptGcmTail(ecdh(privateKey, dhHeader.key), payload);
        if (plaintext) return plaintext;
      }
      return undefined;
    }
    if (!hrHeader) return undefined;
    return hrHeader.seqNo === 0 ? payload : this.openGroup(groupKeyName(hrHeader), hrHeader.seqNo, payload);
  }

  #learn(groupId: Uint8Array, timestampMs: number, key: Uint8Array): void {
    const keyId = toHex(keyIdOf(groupId, timestampMs, key));
    if (key.length !== GROUP_KEY_BYTES || this.#groupKeys.has(keyId)) return;
    const chain = new KeyChain(key);
    this.#groupKeys.set(keyId, chain);
    this.#groupKeys.set(`${toHex(groupId)} ${deprecatedKeyIdOf(timestampMs)}`, chain);
  }

  #continue(header: DRHeader, ciphertext: Uint8Array): Uint8Array | undefined {
    for (const ratchet of this.#ratchets.get(toHex(header.id)) ?? []) {
      const plaintext = this.#follow(ratchet, header, ciphertext);
      if (plaintext) return plaintext;
    }
    return undefined;
  }

  #begin(
    { x3dhHeader, payload }: EncryptedMessage,
    header: DRHeader,
    sender?: PublicKey,
  ): Uint8Array | undefined {
    const preKey = x3dhHeader && this.#byCompressed.get(toHex(x3dhHeader.id));
    if (!x3dhHeader || !preKey || !sender) return undefined;
    for (const identity of this.#own) {
      const rootKey = acceptX3dh(identity, preKey.privateKey, sender, x3dhHeader.key);
      const ratchet = { rootKey, lastKey: x3dhHeader.id, chains: new Map() };
      const plaintext = this.#follow(ratchet, header, payload);
      if (!plaintext) continue;
      const id = toHex(x3dhHeader.id);
      this.#ratchets.set(id, [ratchet, ...(this.#ratchets.get(id) ?? [])]);
      return plaintext;
    }
    return undefined;
  }

  /** The ratchet moves on only when the message opens. */
  #follow(ratchet: Ratchet, header: DRHeader, ciphertext: Uint8Array): Uint8Array | undefined {
    const known = ratchet.chains.get(toHex(header.key));
    if (known) return openOnChain(known, header, ciphertext);
    const secret = this.#secretOf(header.key, ratchet.lastKey) ?? this.#secretOf(ratchet.lastKey, header.key);
    if (!secret) return undefined;
    const { rootKey, chainKey } = STATUS_SUITE.rootStep(ratchet.rootKey, secret);
    const chain = [chainKey];
    const plaintext = openOnChain(chain, header, ciphertext);
    if (plaintext) {
      ratchet.rootKey = rootKey;
      ratchet.lastKey = header.key;
      ratchet.chains.set(toHex(header.key), chain);
    }
    return plaintext;
  }

  #secretOf(own: Uint8Array, other: Uint8Array): Uint8Array | undefined {
    const pair = this.#byCompressed.get(toHex(own));
    return pair && ecdh(pair.privateKey, other);
  }
}
