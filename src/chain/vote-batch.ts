import { isStewardError, StewardError } from "../base/errors.js";
import type { SignedVote } from "./contract-votes.js";

/** A vote writes two fresh storage slots, so none costs less. */
const LEAST_GAS_PER_VOTE = 45_000;

export interface SkippedVote {
  readonly vote: SignedVote;
  /** What the contract said in simulation. */
  readonly reason: string;
}

/**
 * As many of `candidates` as fit in `maxGas`, from the front, leaving out those that would revert.
 * `gasFor` simulates a batch, and rejects with `CHAIN_REFUSED` when it reverts.
 */
export async function chooseBatch(
  candidates: readonly SignedVote[],
  maxGas: number,
  gasFor: (votes: readonly SignedVote[]) => Promise<number>,
): Promise<{ votes: SignedVote[]; gas: number; skipped: SkippedVote[] }> {
  const skipped: SkippedVote[] = [];

  /** Finds the bad votes by halving. */
  async function sound(votes: SignedVote[]): Promise<SignedVote[]> {
    try {
      await gasFor(votes);
      return votes;
    } catch (error) {
      if (!isStewardError(error, "CHAIN_REFUSED")) throw error;
      const half = votes.length >> 1;
      if (half > 0) return [...(await sound(votes.slice(0, half))), ...(await sound(votes.slice(half)))];
      skipped.push(...votes.map((vote) => ({ vote, reason: error.message })));
      return [];
    }
  }

  const size = Math.max(1, Math.floor(maxGas / LEAST_GAS_PER_VOTE));
  for (let start = 0; start < candidates.length; start += size) {
    let votes = await sound(candidates.slice(start, start + size));
    while (votes.length > 0) {
      const gas = await gasFor(votes);
      if (gas <= maxGas) return { votes, gas, skipped };
      if (votes.length === 1) {
        throw new StewardError(
          "LIMIT_REACHED",
          `One vote needs ${gas} gas, above the cap of ${maxGas}. Raise the cap.`,
        );
      }
      votes = votes.slice(0, Math.max(1, Math.floor((votes.length * maxGas) / gas)));
    }
  }
  return { votes: [], gas: 0, skipped };
}
