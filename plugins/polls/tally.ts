import type { Ballot, Count, CountedVote, Poll, Stake, Vote } from "./model.js";
import { isLate } from "./timing.js";

// Nothing here depends on the order in which messages arrived.

/** A vote may overtake the `!close` that makes it late, so a few earlier ones are kept to fall back on. */
const VOTES_PER_BALLOT = 8;

/** By the signed clock: a resend gets a new Waku timestamp, and must not overtake a change of mind. */
function newestFirst(a: Vote, b: Vote): number {
  return b.clock - a.clock || (a.messageId < b.messageId ? -1 : 1);
}

/** The ballot with `vote` in the place of what that message said before, or without the message. */
export function amended(ballot: Ballot, messageId: string, vote: Vote | undefined): Ballot {
  const votes = ballot.votes.filter((other) => other.messageId !== messageId).concat(vote ?? []);
  return { ...ballot, votes: votes.sort(newestFirst).slice(0, VOTES_PER_BALLOT) };
}

/** Counts each member's last vote in time. `balancesOf` is asked at most once, and only in a poll with a stake. */
export async function countBallots(
  poll: Poll,
  ballots: Iterable<Ballot>,
  balancesOf: (accounts: string[], stake: Stake) => Promise<readonly bigint[]>,
): Promise<Count> {
  const cast = [...ballots]
    .flatMap(({ member, votes }) => {
      const vote = votes.find((vote) => !isLate(vote, poll));
      return vote ? [{ ...vote, member }] : [];
    })
    .sort(newestFirst);

  // An account that several members revealed goes with the newest of their votes.
  const holders = new Map<string, string>();
  for (const { member, accounts } of cast) {
    for (const account of accounts) if (!holders.has(account)) holders.set(account, member);
  }
  const balances = poll.stake && holders.size > 0 ? await balancesOf([...holders.keys()], poll.stake) : [];
  const held = new Map<string, bigint>();
  for (const [i, member] of [...holders.values()].entries()) {
    held.set(member, (held.get(member) ?? 0n) + (balances[i] ?? 0n));
  }

  const totals = poll.answers.map(() => 0n);
  const votes: CountedVote[] = [];
  for (const { member, answer, sentAtMs } of cast.reverse()) {
    const balance = held.get(member) ?? 0n;
    if (poll.stake && balance < poll.stake.minimum) continue;
    const weight = poll.stake?.weighted ? balance : 1n;
    totals[answer] = (totals[answer] ?? 0n) + weight;
    votes.push({ member, answer, weight, sentAtMs });
  }
  return { tally: { totals, voters: votes.length, unfunded: cast.length - votes.length }, votes };
}
