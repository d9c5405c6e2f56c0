/** When something was sent: by the Waku timestamp, and among messages of one millisecond by the chat's clock. */
export interface Moment {
  readonly sentAtMs: number;
  readonly clock: number;
}

/** The balances that a poll rests on. */
export interface Stake {
  readonly chainId: number;
  readonly token: string;
  readonly symbol: string;
  readonly decimals: number;
  /** Fixed when the poll opens. */
  readonly block: bigint;
  readonly weighted: boolean;
  /** In base units, at least 1. */
  readonly minimum: bigint;
}

export interface Poll {
  /** Unique in the bot. */
  readonly key: string;
  /** What people call it: polls are numbered from 1 in each chat. */
  readonly number: number;
  readonly chatId: string;
  /** The chat's name for people, such as `guild/general`. */
  readonly place: string;
  readonly author: string;
  readonly question: string;
  readonly answers: readonly string[];
  readonly opened: Moment;
  /** `!close` brings it forward. */
  readonly end: Moment;
  readonly stake?: Stake;
  /** `counting` takes no more votes, and waits only for the chain. */
  readonly state: "open" | "counting" | "closed";
  /** How many members have a ballot. */
  readonly ballots: number;
  readonly result?: Tally;
}

export interface Vote extends Moment {
  readonly messageId: string;
  /** An index into the poll's answers. */
  readonly answer: number;
  /** In a poll with a stake: the accounts that the member had revealed, in lower case. */
  readonly accounts?: readonly string[];
}

/** One member's newest votes in one poll, newest first. */
export interface Ballot {
  readonly member: string;
  readonly votes: readonly Vote[];
}

export interface Tally {
  /** By answer: members, or base units when weighted. */
  readonly totals: readonly bigint[];
  readonly voters: number;
  /** Members who voted, but whose balance was too small. */
  readonly unfunded: number;
}

export interface CountedVote {
  readonly member: string;
  readonly answer: number;
  readonly weight: bigint;
  readonly sentAtMs: number;
}
