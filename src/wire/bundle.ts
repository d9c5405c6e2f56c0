import { concat, equalBytes, utf8 } from "../base/bytes.js";
import { compress, type KeyPair, type PublicKey } from "../crypto/keys.js";
import { recover, sign } from "../crypto/signature.js";
import type { Bundle, SignedPreKey } from "./generated/encryption.js";

/** A bundle with more installations than this is refused. Apps list at most three. */
export const MAX_BUNDLE_INSTALLATIONS = 16;

/** `protocol_version` is left out, so one signature serves whichever version a peer is told. */
function signedBytes({ signedPreKeys, timestamp }: Pick<Bundle, "signedPreKeys" | "timestamp">): Uint8Array {
  const entries = [...signedPreKeys]
    .map(([installationId, preKey]) => ({ id: utf8(installationId), preKey }))
    .sort((a, b) => Buffer.compare(a.id, b.id))
    .flatMap(({ id, preKey }) => [id, preKey.signedPreKey, utf8(String(preKey.version))]);
  return concat(...entries, utf8(timestamp === 0n ? "" : String(timestamp)));
}

/** The bundle of a user's pre-keys, by installation id. */
export function signBundle(
  identity: KeyPair,
  signedPreKeys: Map<string, SignedPreKey>,
  timestampNs: bigint,
): Bundle {
  const content = { signedPreKeys, timestamp: timestampNs };
  const signature = sign(identity.privateKey, signedBytes(content));
  return { ...content, identity: compress(identity.publicKey), signature };
}

/** Whose bundle it is, or undefined when that user did not sign it. */
export function verifyBundle(bundle: Bundle): PublicKey | undefined {
  if (bundle.signedPreKeys.size > MAX_BUNDLE_INSTALLATIONS) return undefined;
  const signer = recover(bundle.signature, signedBytes(bundle));
  return signer && equalBytes(compress(signer), bundle.identity) ? signer : undefined;
}
