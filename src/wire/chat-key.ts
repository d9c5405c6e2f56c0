import { base58 } from "@scure/base";
import { concat, equalBytes } from "../base/bytes.js";
import { compress, type PublicKey, type PublicKeyLike, publicKeyOf } from "../crypto/keys.js";

/** The multicodec prefix of a secp256k1 public key. */
const PREFIX = Uint8Array.of(0xe7, 0x01);

const CHAT_KEY = /^z[1-9A-HJ-NP-Za-km-z]{48}$/;

/** The `zQ3sh…` form, which Status shows as the chat key. */
export function chatKeyOf(key: PublicKeyLike): string {
  return `z${base58.encode(concat(PREFIX, compress(key)))}`;
}

/** The key behind a `zQ3sh…` text, or undefined when it is not one. Letter case matters in this form. */
export function fromChatKey(text: string): PublicKey | undefined {
  if (!CHAT_KEY.test(text)) return undefined;
  try {
    const bytes = base58.decode(text.slice(1));
    return equalBytes(bytes.subarray(0, 2), PREFIX) ? publicKeyOf(bytes.subarray(2)) : undefined;
  } catch {
    return undefined;
  }
}
