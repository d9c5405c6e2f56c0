import { randomFillSync } from "node:crypto";
import { asBuffer } from "../base/bytes.js";
import { StewardError } from "../base/errors.js";
import { decryptEcies, encryptEcies } from "../crypto/ecies.js";
import { decryptGcmTail, encryptGcmTail } from "../crypto/gcm.js";
import type { KeyPair, PublicKey, PublicKeyLike } from "../crypto/keys.js";
import { recover, SIGNATURE_BYTES, sign } from "../crypto/signature.js";

// The version-1 Waku payload. Its plaintext is `flags ‖ length ‖ data ‖ padding ‖ signature`.

const WIDTH_BITS = 0b011;
const SIGNED_BIT = 0b100;
const BLOCK_BYTES = 256;

/** What a three-byte length can describe. */
const MAX_DATA_BYTES = 2 ** 24 - 1;

export interface Envelope {
  readonly data: Uint8Array;
  /** Whether it carries a signature. Status apps drop envelopes without one. */
  readonly signed: boolean;
  /** Undefined when unsigned or when the signature names no key. Worked out on first use. */
  readonly signer: PublicKey | undefined;
}

class OpenedEnvelope implements Envelope {
  #unchecked: Uint8Array | undefined;
  #signer: PublicKey | undefined;

  constructor(
    readonly data: Uint8Array,
    readonly signed: boolean,
    plaintext: Uint8Array,
  ) {
    if (signed) this.#unchecked = plaintext;
  }

  get signer(): PublicKey | undefined {
    const plaintext = this.#unchecked;
    if (plaintext) {
      this.#signer = recover(plaintext.subarray(-SIGNATURE_BYTES), plaintext.subarray(0, -SIGNATURE_BYTES));
      this.#unchecked = undefined;
    }
    return this.#signer;
  }
}

function frame(data: Uint8Array, signer: KeyPair | undefined): Uint8Array {
  if (data.length > MAX_DATA_BYTES) {
    throw new StewardError(
      "TOO_LARGE",
      `An envelope cannot hold ${data.length} bytes. Split them into segments.`,
    );
  }
  const width = data.length < 2 ** 8 ? 1 : data.length < 2 ** 16 ? 2 : 3;
  const dataEnd = 1 + width + data.length;
  const signatureBytes = signer ? SIGNATURE_BYTES : 0;
  const paddingBytes = BLOCK_BYTES - ((dataEnd + signatureBytes) % BLOCK_BYTES);
  const paddingEnd = dataEnd + paddingBytes;

  const plaintext = Buffer.allocUnsafe(paddingEnd + signatureBytes);
  plaintext[0] = width | (signer ? SIGNED_BIT : 0);
  plaintext.writeUIntLE(data.length, 1, width);
  plaintext.set(data, 1 + width);
  randomFillSync(plaintext, dataEnd, paddingBytes);
  if (signer) plaintext.set(sign(signer.privateKey, plaintext.subarray(0, paddingEnd)), paddingEnd);
  return plaintext;
}

function unframe(plaintext: Uint8Array | undefined): Envelope | undefined {
  const flags = plaintext?.[0];
  if (!plaintext || flags === undefined) return undefined;
  const signed = (flags & SIGNED_BIT) !== 0;
  const width = flags & WIDTH_BITS;
  const start = 1 + width;
  const limit = plaintext.length - (signed ? SIGNATURE_BYTES : 0);
  if (start > limit) return undefined;
  const end = start + (width === 0 ? 0 : asBuffer(plaintext).readUIntLE(1, width));
  return end > limit ? undefined : new OpenedEnvelope(plaintext.subarray(start, end), signed, plaintext);
}

/** The Waku payload that holds `data` under a topic's key. */
export function sealSymmetric(key: Uint8Array, data: Uint8Array, signer?: KeyPair): Uint8Array {
  return encryptGcmTail(key, frame(data, signer));
}

/** Undefined when the payload is under another key or is malformed. */
export function openSymmetric(key: Uint8Array, payload: Uint8Array): Envelope | undefined {
  return unframe(decryptGcmTail(key, payload));
}

/** The Waku payload that holds `data` for one recipient, by ECIES. */
export function sealAsymmetric(recipient: PublicKeyLike, data: Uint8Array, signer?: KeyPair): Uint8Array {
  return encryptEcies(recipient, frame(data, signer));
}

/** Undefined when the payload is for someone else or is malformed. */
export function openAsymmetric(recipient: KeyPair, payload: Uint8Array): Envelope | undefined {
  return unframe(decryptEcies(recipient.privateKey, payload));
}
