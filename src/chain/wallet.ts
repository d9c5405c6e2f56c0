import type { TransactionSerializable, TypedDataDefinition } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { fromHex, type Hex, toHex } from "../base/bytes.js";
import { messageOf, StewardError } from "../base/errors.js";
import { keccak } from "../crypto/hash.js";
import { recoverDigestBytes, SIGNATURE_BYTES } from "../crypto/signature.js";

/** Signs polls and votes, as `eth_signTypedData_v4` does. A viem local account is one. */
export interface Signer {
  readonly address: Hex;
  signTypedData(data: TypedDataDefinition): Promise<Hex>;
}

/** Signs transactions, and pays for them. A viem local account is one. */
export interface Sender {
  readonly address: Hex;
  signTransaction(transaction: TransactionSerializable): Promise<Hex>;
}

/** A signer and sender from 32 bytes of hex. The error never repeats the text. */
export function walletFromKey(privateKey: string): Signer & Sender {
  try {
    const { address, signTypedData, signTransaction } = privateKeyToAccount(
      toHex(fromHex(privateKey.trim())),
    );
    return { address, signTypedData, signTransaction };
  } catch {
    throw new StewardError("BAD_KEY", "A wallet key must be a secp256k1 private key: 64 hexadecimal digits.");
  }
}

const WALLET_V = 27;
const HALF_CURVE_ORDER = 0x7fffffffffffffffffffffffffffffff5d576e7357a4501ddfe92f46681b20a0n;
const MAX_UINT256 = 2n ** 256n - 1n;

/** Whether `signature` is that of `address`, in its one accepted form: `v` 27 or 28, and a low `s`. */
export function isSignedBy(address: Hex, digest: Hex, signature: Uint8Array): boolean {
  if (signature.length !== SIGNATURE_BYTES) return false;
  if (BigInt(toHex(signature.subarray(32, 64))) > HALF_CURVE_ORDER) return false;
  const plain = Buffer.from(signature);
  plain[64] = (plain[64] ?? 0) - WALLET_V;
  const key = recoverDigestBytes(plain, fromHex(digest));
  return key !== undefined && toHex(keccak(key.subarray(1)).subarray(12)) === address;
}

/** Asks the wallet, and checks its answer, so that nothing is sent which every reader would drop. */
export async function signWith(signer: Signer, data: TypedDataDefinition, digest: Hex): Promise<Uint8Array> {
  let signature: Uint8Array;
  try {
    signature = fromHex(await signer.signTypedData(data));
  } catch (cause) {
    throw new StewardError("NOT_ALLOWED", `The wallet did not sign: ${messageOf(cause).split("\n")[0]}`, {
      cause,
    });
  }
  // Hardware wallets give v as 0 or 1.
  const v = signature[64];
  if (v !== undefined && v < WALLET_V) signature[64] = v + WALLET_V;
  if (isSignedBy(signer.address.toLowerCase() as Hex, digest, signature)) return signature;
  throw new StewardError(
    "BAD_KEY",
    `The signature is not by ${signer.address}. Contract wallets cannot vote.`,
  );
}

export function amountToBytes(amount: bigint): Uint8Array {
  const digits = amount.toString(16);
  return fromHex(digits.length % 2 === 0 ? digits : `0${digits}`);
}

/** `undefined` unless the bytes are a uint256. */
export function amountFromBytes(bytes: Uint8Array): bigint | undefined {
  return bytes.length > 0 && bytes.length <= 32 ? BigInt(toHex(bytes)) : undefined;
}

export function checkAmount(amount: bigint, name: string): void {
  if (typeof amount === "bigint" && amount > 0n && amount <= MAX_UINT256) return;
  throw new StewardError("BAD_ARGUMENT", `${name} must be a bigint above zero, in the token's base units.`);
}
