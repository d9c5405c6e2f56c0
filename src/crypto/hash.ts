import { createHmac, hash as hashOnce } from "node:crypto";
import { createRequire } from "node:module";
import { keccak_256 } from "@noble/hashes/sha3.js";

interface Hasher {
  update(bytes: Uint8Array): unknown;
  digest(form: "binary"): Uint8Array;
}

let startKeccak = (): Hasher => keccak_256.create();

async function loadFastKeccak(): Promise<boolean> {
  try {
    // The package's main entry would load all twenty of its hashes.
    const library: Pick<typeof import("hash-wasm"), "createKeccak"> = createRequire(import.meta.url)(
      "hash-wasm/dist/keccak.umd.min.js",
    );
    const hasher = await library.createKeccak(256);
    startKeccak = () => hasher.init();
    return true;
  } catch {
    return false;
  }
}

/**
 * Keccak is ten times as fast in WebAssembly, which cannot be set up synchronously. Until this resolves to true,
 * and wherever WebAssembly is turned off, noble gives the same answers.
 */
export const fastKeccakLoaded: Promise<boolean> = loadFastKeccak();

/** Keccak-256 (Ethereum's hash, not SHA3-256) of the parts joined together. */
export function keccak(...parts: Uint8Array[]): Uint8Array {
  const hash = startKeccak();
  for (const part of parts) hash.update(part);
  return Buffer.from(hash.digest("binary"));
}

/** SHA-256 of the parts joined together. */
export function sha256(...parts: Uint8Array[]): Uint8Array {
  // Joining the parts costs less than the native object behind `createHash`.
  return hashOnce("sha256", parts.length === 1 ? (parts[0] as Uint8Array) : Buffer.concat(parts), "buffer");
}

/** HMAC-SHA256 of the parts joined together. */
export function hmacSha256(key: Uint8Array, ...parts: Uint8Array[]): Uint8Array {
  const mac = createHmac("sha256", key);
  for (const part of parts) mac.update(part);
  return mac.digest();
}
