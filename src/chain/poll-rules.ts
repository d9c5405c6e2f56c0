import { MINUTE_MS } from "../base/clock.js";
import type { TimedPoll, TimedPollVote } from "./poll-messages.js";
import { CLOCK_SKEW_MS, type TopicEntry } from "./topic-collection.js";

// Each rule here depends only on what is signed, on Waku timestamps and on balances at the snapshot block.
// None reads a clock or depends on the order of arrival, which is why all readers of one Store agree.

/** A poll must be published this soon after it is dated, so that a replay cannot outlive its votes. */
const PUBLISH_WINDOW_MS = 10 * MINUTE_MS;

export function isPublishedInTime(poll: TimedPoll, wakuTimestampMs: number): boolean {
  const lastMs = Math.min(poll.timestampMs + PUBLISH_WINDOW_MS, poll.endTimeMs);
  return wakuTimestampMs >= poll.timestampMs - CLOCK_SKEW_MS && wakuTimestampMs <= lastMs;
}

/** No vote on this poll can have an earlier Waku timestamp. */
export function firstVoteMs(poll: TimedPoll): number {
  return poll.timestampMs - 2 * CLOCK_SKEW_MS;
}

/** The poll that a vote names cannot have a later Waku timestamp. */
export function lastPollMs(vote: TopicEntry<TimedPollVote>): number {
  return vote.timestampMs + 2 * CLOCK_SKEW_MS + PUBLISH_WINDOW_MS;
}

/** Whether the vote fits the poll, before its balance is known. */
export function fitsPoll(poll: TimedPoll, { value: vote, timestampMs }: TopicEntry<TimedPollVote>): boolean {
  return (
    vote.answer < poll.answers.length &&
    vote.tokenAmount > 0n === (poll.pollType === "WEIGHTED") &&
    vote.timestampMs >= poll.timestampMs - CLOCK_SKEW_MS &&
    vote.timestampMs <= timestampMs + CLOCK_SKEW_MS &&
    timestampMs <= poll.endTimeMs
  );
}

export function isFunded(poll: TimedPoll, tokenAmount: bigint, balance: bigint): boolean {
  return balance >= poll.minToken && balance >= tokenAmount;
}

/** Puts first the vote that counts, of two by one voter. */
export function compareVotes(a: TimedPollVote, b: TimedPollVote): number {
  if (a.counter !== b.counter) return a.counter > b.counter ? -1 : 1;
  return a.id < b.id ? -1 : Number(a.id > b.id);
}

/** Totals by answer, and the votes that count, by voter's address. `votes` must be valid and funded. */
export function countVotes(
  poll: TimedPoll,
  votes: Iterable<TimedPollVote>,
): { totals: bigint[]; votes: TimedPollVote[] } {
  const byVoter = new Map<string, TimedPollVote>();
  for (const vote of votes) {
    const other = byVoter.get(vote.voter);
    if (!other || compareVotes(vote, other) < 0) byVoter.set(vote.voter, vote);
  }
  const totals = poll.answers.map(() => 0n);
  for (const { answer, tokenAmount } of byVoter.values()) {
    totals[answer] = (totals[answer] ?? 0n) + (poll.pollType === "WEIGHTED" ? tokenAmount : 1n);
  }
  return { totals, votes: [...byVoter.values()].sort((a, b) => (a.voter < b.voter ? -1 : 1)) };
}
