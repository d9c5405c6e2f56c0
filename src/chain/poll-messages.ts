import { hashTypedData, type TypedDataDefinition } from "viem";
import { fromHex, type Hex, toHex, utf8 } from "../base/bytes.js";
import { DAY_MS } from "../base/clock.js";
import { StewardError } from "../base/errors.js";
import { keccak } from "../crypto/hash.js";
import * as wire from "../wire/generated/polls.js";
import { amountFromBytes, amountToBytes, isSignedBy, type Signer, signWith } from "./wallet.js";

const MAX_QUESTION_LENGTH = 500;
const MAX_ANSWER_LENGTH = 100;
const MAX_ANSWERS = 20;
/** Store must still hold a poll's first votes when its last are cast, and for a while after. */
const MAX_POLL_DURATION_MS = 21 * DAY_MS;
const MAX_PAYLOAD_BYTES = 16 * 1024;

/** `WEIGHTED` counts tokens. `NON_WEIGHTED` counts the addresses that hold at least `minToken`. */
export type PollType = "WEIGHTED" | "NON_WEIGHTED";

/** What a signature is bound to: it is worthless for another app, chain or token. */
export interface PollDomain {
  readonly app: string;
  readonly chainId: number;
  readonly token: Hex;
}

export interface TimedPoll {
  /** The EIP-712 digest of the other fields. */
  readonly id: Hex;
  readonly owner: Hex;
  readonly timestampMs: number;
  readonly question: string;
  readonly answers: readonly string[];
  readonly pollType: PollType;
  /** The least that the owner and each voter must hold, in base units. 1 for `WEIGHTED`. */
  readonly minToken: bigint;
  readonly endTimeMs: number;
  /** Every balance is read at this block. */
  readonly snapshotBlock: bigint;
}

export interface TimedPollVote {
  /** The EIP-712 digest of the other fields. */
  readonly id: Hex;
  readonly pollId: Hex;
  readonly voter: Hex;
  readonly timestampMs: number;
  /** An index into the poll's answers. */
  readonly answer: number;
  /** The weight in base units. 0 in a `NON_WEIGHTED` poll. */
  readonly tokenAmount: bigint;
  /** Of one voter's votes, the one with the highest counter counts. */
  readonly counter: bigint;
}

type Unsigned<T> = Omit<T, "id">;

/** The content topics of an app. */
export function pollTopics(app: string): { polls: string; votes: string; contractVotes: string } {
  if (typeof app !== "string" || !/^[a-z0-9][\w.-]{0,63}$/i.test(app)) {
    throw new StewardError(
      "BAD_TOPIC",
      "An app name is 1 to 64 letters, digits, dots, dashes or underscores.",
    );
  }
  const topic = (name: string): string => `/${app}/waku-polling/${name}/proto`;
  return { polls: topic("timed-polls-init"), votes: topic("votes"), contractVotes: topic("contract-votes") };
}

const POLL_INIT_TYPE = [
  { name: "owner", type: "address" },
  { name: "timestamp", type: "uint64" },
  { name: "question", type: "string" },
  { name: "answers", type: "string[]" },
  { name: "pollType", type: "uint8" },
  { name: "minToken", type: "uint256" },
  { name: "endTime", type: "uint64" },
  { name: "snapshotBlock", type: "uint64" },
];

const VOTE_TYPE = [
  { name: "pollId", type: "bytes32" },
  { name: "voter", type: "address" },
  { name: "timestamp", type: "uint64" },
  { name: "answer", type: "uint8" },
  { name: "tokenAmount", type: "uint256" },
  { name: "counter", type: "uint64" },
];

function domainOf({ app, chainId, token }: PollDomain): TypedDataDefinition["domain"] {
  return {
    name: "Waku polling",
    version: "2",
    chainId,
    verifyingContract: token,
    salt: toHex(keccak(utf8(app))),
  };
}

function pollData(domain: PollDomain, poll: Unsigned<TimedPoll>): TypedDataDefinition {
  const { owner, question, answers, minToken, snapshotBlock } = poll;
  const times = { timestamp: BigInt(poll.timestampMs), endTime: BigInt(poll.endTimeMs) };
  const pollType = wire.PollInitPollType[poll.pollType];
  return {
    domain: domainOf(domain),
    types: { PollInit: POLL_INIT_TYPE },
    primaryType: "PollInit",
    message: { owner, question, answers, pollType, minToken, snapshotBlock, ...times },
  };
}

function voteData(domain: PollDomain, vote: Unsigned<TimedPollVote>): TypedDataDefinition {
  const { pollId, voter, answer, tokenAmount, counter } = vote;
  return {
    domain: domainOf(domain),
    types: { TimedPollVote: VOTE_TYPE },
    primaryType: "TimedPollVote",
    message: { pollId, voter, timestamp: BigInt(vote.timestampMs), answer, tokenAmount, counter },
  };
}

/** The rule that a poll breaks, for its author and its readers alike. */
export function pollFault(
  poll: Pick<TimedPoll, "question" | "answers" | "timestampMs" | "endTimeMs">,
): string | undefined {
  const { question, answers, timestampMs, endTimeMs } = poll;
  const fits = (text: string, max: number): boolean =>
    typeof text === "string" && text.trim() !== "" && text.length <= max && !/\p{Cs}/u.test(text);
  if (!fits(question, MAX_QUESTION_LENGTH)) return `A question has 1 to ${MAX_QUESTION_LENGTH} characters.`;
  if (!Array.isArray(answers) || answers.length < 2 || answers.length > MAX_ANSWERS) {
    return `A poll has 2 to ${MAX_ANSWERS} answers.`;
  }
  if (!answers.every((answer) => fits(answer, MAX_ANSWER_LENGTH))) {
    return `An answer has 1 to ${MAX_ANSWER_LENGTH} characters.`;
  }
  if (new Set(answers.map((answer) => answer.trim().toLowerCase())).size < answers.length) {
    return "A poll's answers must all differ.";
  }
  if (!Number.isSafeInteger(endTimeMs) || endTimeMs <= timestampMs) {
    return "A poll must end in the future: give endTimeMs in whole Unix milliseconds.";
  }
  if (endTimeMs - timestampMs > MAX_POLL_DURATION_MS) {
    return `A poll lasts at most ${MAX_POLL_DURATION_MS / DAY_MS} days.`;
  }
  return undefined;
}

export async function signPoll(
  domain: PollDomain,
  signer: Signer,
  poll: Unsigned<TimedPoll>,
): Promise<{ poll: TimedPoll; payload: Uint8Array }> {
  const data = pollData(domain, poll);
  const id = hashTypedData(data);
  const payload = wire.PollInit.encode({
    owner: fromHex(poll.owner),
    timestamp: poll.timestampMs,
    question: poll.question,
    answers: poll.answers,
    pollType: wire.PollInitPollType[poll.pollType],
    minToken: poll.pollType === "WEIGHTED" ? undefined : amountToBytes(poll.minToken),
    endTime: poll.endTimeMs,
    snapshotBlock: poll.snapshotBlock,
    signature: await signWith(signer, data, id),
  });
  return { poll: { ...poll, id }, payload };
}

export async function signPollVote(
  domain: PollDomain,
  signer: Signer,
  vote: Unsigned<TimedPollVote>,
): Promise<{ vote: TimedPollVote; payload: Uint8Array }> {
  const data = voteData(domain, vote);
  const id = hashTypedData(data);
  const payload = wire.TimedPollVote.encode({
    pollId: fromHex(vote.pollId),
    voter: fromHex(vote.voter),
    timestamp: vote.timestampMs,
    answer: vote.answer,
    tokenAmount: vote.tokenAmount === 0n ? undefined : amountToBytes(vote.tokenAmount),
    counter: vote.counter,
    signature: await signWith(signer, data, id),
  });
  return { vote: { ...vote, id }, payload };
}

/** A well-formed poll signed by its owner, or `undefined`. Bytes that are not protobuf throw `MALFORMED`. */
export function openPoll(domain: PollDomain, payload: Uint8Array): TimedPoll | undefined {
  if (payload.length > MAX_PAYLOAD_BYTES) return undefined;
  const fields = wire.PollInit.decode(payload);
  const isWeighted = fields.pollType === wire.PollInitPollType.WEIGHTED;
  if (isWeighted ? fields.minToken : fields.pollType !== wire.PollInitPollType.NON_WEIGHTED) return undefined;
  const minToken = isWeighted ? 1n : fields.minToken && amountFromBytes(fields.minToken);
  if (!minToken || fields.owner.length !== 20 || fields.timestamp < 0) return undefined;
  const poll: Unsigned<TimedPoll> = {
    owner: toHex(fields.owner),
    timestampMs: fields.timestamp,
    question: fields.question,
    answers: fields.answers,
    pollType: isWeighted ? "WEIGHTED" : "NON_WEIGHTED",
    minToken,
    endTimeMs: fields.endTime,
    snapshotBlock: fields.snapshotBlock,
  };
  if (pollFault(poll)) return undefined;
  const id = hashTypedData(pollData(domain, poll));
  return isSignedBy(poll.owner, id, fields.signature) ? { ...poll, id } : undefined;
}

/** A well-formed vote signed by its voter, or `undefined`. Bytes that are not protobuf throw `MALFORMED`. */
export function openPollVote(domain: PollDomain, payload: Uint8Array): TimedPollVote | undefined {
  if (payload.length > MAX_PAYLOAD_BYTES) return undefined;
  const fields = wire.TimedPollVote.decode(payload);
  const { pollId, voter, timestamp, answer, counter } = fields;
  const tokenAmount = fields.tokenAmount ? amountFromBytes(fields.tokenAmount) : 0n;
  if (tokenAmount === undefined || pollId.length !== 32 || voter.length !== 20) return undefined;
  if (timestamp < 0 || answer < 0 || answer >= MAX_ANSWERS) return undefined;
  const vote = {
    pollId: toHex(pollId),
    voter: toHex(voter),
    timestampMs: timestamp,
    answer,
    tokenAmount,
    counter,
  };
  const id = hashTypedData(voteData(domain, vote));
  return isSignedBy(vote.voter, id, fields.signature) ? { ...vote, id } : undefined;
}
