import { fromHex, utf8 } from "../../base/bytes.js";
import { keccak } from "../../crypto/hash.js";
import { compress, type KeyPair, type PublicKey } from "../../crypto/keys.js";
import { addressOf, recoverPersonal, signPersonal } from "../../crypto/signature.js";
import type { RevealedAccount } from "../../wire/generated/organisation.js";
import type { Account } from "../types.js";
import { MAX_ACCOUNTS } from "./limits.js";

const MAX_CHAINS_PER_ACCOUNT = 20;

/** The id that both sides work out for a person's request to join. It is never sent with the request. */
export function requestIdOf(applicant: PublicKey, organisationId: string): Uint8Array {
  return keccak(utf8(`${applicant}-${organisationId}`));
}

/** What a wallet signs to give its account to one person in one organisation: on joining, or in a later edit. */
export function accountDigestOf(
  member: PublicKey,
  organisationId: string,
  purpose: "join" | "edit",
): Uint8Array {
  const request = purpose === "join" ? [requestIdOf(member, organisationId)] : [];
  return keccak(compress(member), fromHex(organisationId), ...request);
}

export function revealAccounts(
  wallets: readonly KeyPair[],
  digest: Uint8Array,
  chainIds: readonly number[],
): RevealedAccount[] {
  return wallets.map((wallet, index) => ({
    address: addressOf(wallet.publicKey),
    signature: signPersonal(wallet.privateKey, digest),
    chainIds: [...chainIds],
    isAirdropAddress: index === 0,
  }));
}

/** The accounts, each once; undefined when there are too many or one of them did not sign `digest`. */
export function verifyAccounts(
  revealed: readonly RevealedAccount[],
  digest: Uint8Array,
): Account[] | undefined {
  if (revealed.length > MAX_ACCOUNTS) return undefined;
  const accounts = new Map<string, Account>();
  for (const { address: claimed, signature, chainIds } of revealed) {
    const address = recoverPersonal(signature, digest);
    if (address !== claimed.toLowerCase()) return undefined;
    accounts.set(address, { address, chainIds: chainIds.slice(0, MAX_CHAINS_PER_ACCOUNT) });
  }
  return [...accounts.values()];
}
