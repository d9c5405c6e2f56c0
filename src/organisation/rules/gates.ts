import { minimumInBaseUnits } from "../../chain/amounts.js";
import type { ChainReader } from "../../chain/reader.js";
import type { PublicKey } from "../../crypto/keys.js";
import type { Gate, TokenHolding } from "../settings.js";
import type { Account } from "../types.js";
import { DEFAULT_ENS_CHAIN_ID } from "./check-settings.js";

export interface Candidate {
  readonly key: PublicKey;
  readonly ensName: string;
  readonly accounts: readonly Account[];
}

export type Eligibility =
  | { readonly is: "eligible" }
  | { readonly is: "ineligible"; readonly reason: string }
  | { readonly is: "unknown"; readonly cause: unknown };

const ELIGIBLE: Eligibility = { is: "eligible" };

/** Judges people against one gate, in the order given. A chain that does not answer gives `unknown`. */
export async function judgeGate(
  chains: ChainReader,
  gate: Gate,
  people: readonly Candidate[],
): Promise<Eligibility[]> {
  const [names, ...holdings] = await Promise.all([
    Promise.all(people.map((person) => (gate.ensOnly ? judgeName(chains, gate, person) : ELIGIBLE))),
    ...(gate.tokens ?? []).map((holding) =>
      judgeHolding(chains, holding, people).catch((cause) =>
        people.map((): Eligibility => ({ is: "unknown", cause })),
      ),
    ),
  ]);
  return names.map((name, index) => {
    const held = holdings.flatMap((results) => results[index] ?? []);
    return allOf([name, gate.match === "any" ? anyOf(held) : allOf(held)]);
  });
}

/** One refusal is enough, whatever else is unknown. */
export function allOf(results: readonly Eligibility[]): Eligibility {
  return (
    results.find(({ is }) => is === "ineligible") ?? results.find(({ is }) => is === "unknown") ?? ELIGIBLE
  );
}

function anyOf(results: readonly Eligibility[]): Eligibility {
  const found = results.find(({ is }) => is === "eligible") ?? results.find(({ is }) => is === "unknown");
  return found ?? results[0] ?? ELIGIBLE;
}

async function judgeName(chains: ChainReader, gate: Gate, { key, ensName }: Candidate): Promise<Eligibility> {
  if (!ensName) return { is: "ineligible", reason: "They gave no ENS name." };
  try {
    const { publicKey } = await chains.ens({
      chainId: gate.ensChainId ?? DEFAULT_ENS_CHAIN_ID,
      name: ensName,
    });
    return publicKey === key
      ? ELIGIBLE
      : { is: "ineligible", reason: `The pubkey record of ${ensName} is not their key.` };
  } catch (cause) {
    return { is: "unknown", cause };
  }
}

async function judgeHolding(
  chains: ChainReader,
  { type, chainId, address: token, minimum, tokenIds }: TokenHolding,
  people: readonly Candidate[],
): Promise<Eligibility[]> {
  const accounts = [...new Set(people.flatMap((person) => person.accounts.map(({ address }) => address)))];
  const held = new Map<string, bigint>();
  let needed = 1n;
  if (accounts.length > 0 && tokenIds) {
    for (const owner of await chains.owners({ chainId, token, tokenIds: tokenIds.map(BigInt) })) {
      if (owner) held.set(owner, 1n);
    }
  } else if (accounts.length > 0) {
    const decimals = type === "erc20" && minimum ? (await chains.tokenInfo({ chainId, token })).decimals : 0;
    if (minimum) needed = minimumInBaseUnits(String(minimum), decimals);
    const balances = await chains.balances({ chainId, token, accounts });
    for (const [index, account] of accounts.entries()) held.set(account, balances[index] ?? 0n);
  }
  const wanted = tokenIds ? "one of the required tokens" : minimum ? `at least ${minimum}` : "any";
  const reason = `Their revealed accounts do not hold ${wanted} of ${token} on chain ${chainId}.`;
  return people.map((person) => {
    const total = person.accounts.reduce((sum, { address }) => sum + (held.get(address) ?? 0n), 0n);
    return total >= needed ? ELIGIBLE : { is: "ineligible", reason };
  });
}
