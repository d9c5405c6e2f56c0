import { hashTypedData, parseSignature, signatureToCompactSignature, type TypedDataDefinition } from "viem";
import { fromHex, type Hex, toHex } from "../base/bytes.js";
import { ContractVote as Message } from "../wire/generated/polls.js";
import { amountFromBytes, amountToBytes, isSignedBy, type Signer, signWith } from "./wallet.js";

const MAX_PAYLOAD_BYTES = 512;

export interface ContractDomain {
  readonly chainId: number;
  readonly contract: Hex;
}

/** A vote that anyone can commit to the contract. */
export interface SignedVote {
  /** The EIP-712 digest. */
  readonly id: Hex;
  readonly voter: Hex;
  readonly roomId: number;
  readonly answer: "for" | "against";
  /** In base units. */
  readonly tokenAmount: bigint;
  readonly signature: Hex;
}

export type VoteFields = Omit<SignedVote, "id" | "signature">;

const VOTE_TYPE = [
  { name: "proposalIdAndType", type: "uint256" },
  { name: "tokenAmount", type: "uint256" },
  { name: "voter", type: "address" },
];

type SignedPart = { proposalIdAndType: bigint; tokenAmount: bigint; voter: Hex };

function signedPart({ voter, roomId, answer, tokenAmount }: VoteFields): SignedPart {
  return { proposalIdAndType: 2n * BigInt(roomId) + (answer === "for" ? 1n : 0n), tokenAmount, voter };
}

function voteData({ chainId, contract }: ContractDomain, vote: VoteFields): TypedDataDefinition {
  return {
    domain: { name: "Voting Contract", version: "1", chainId, verifyingContract: contract },
    types: { Vote: VOTE_TYPE },
    primaryType: "Vote",
    message: signedPart(vote),
  };
}

export function voteId(domain: ContractDomain, vote: VoteFields): Hex {
  return hashTypedData(voteData(domain, vote));
}

export async function signVote(
  domain: ContractDomain,
  signer: Signer,
  vote: VoteFields,
): Promise<SignedVote> {
  const id = voteId(domain, vote);
  return { ...vote, id, signature: toHex(await signWith(signer, voteData(domain, vote), id)) };
}

export function encodeVote(vote: SignedVote, timestampMs: number): Uint8Array {
  return Message.encode({
    voter: fromHex(vote.voter),
    timestamp: timestampMs,
    answer: vote.answer === "for" ? 1 : 0,
    roomId: amountToBytes(BigInt(vote.roomId)),
    tokenAmount: amountToBytes(vote.tokenAmount),
    signature: fromHex(vote.signature),
  });
}

/** A well-formed vote signed by its voter, or `undefined`. Bytes that are not protobuf throw `MALFORMED`. */
export function openVote(domain: ContractDomain, payload: Uint8Array): SignedVote | undefined {
  if (payload.length > MAX_PAYLOAD_BYTES) return undefined;
  const { voter, answer = 0, signature, ...amounts } = Message.decode(payload);
  // Only their sum is signed: room 1 with answer 0 would also verify as room 0 with answer 2.
  if (answer !== 0 && answer !== 1) return undefined;
  const roomId = Number(amountFromBytes(amounts.roomId));
  const tokenAmount = amountFromBytes(amounts.tokenAmount);
  // The contract takes a zero amount, but any new key can sign one, and it changes nothing.
  if (!Number.isSafeInteger(roomId) || !tokenAmount || voter.length !== 20) return undefined;
  const vote: VoteFields = { voter: toHex(voter), roomId, answer: answer ? "for" : "against", tokenAmount };
  const id = voteId(domain, vote);
  return isSignedBy(vote.voter, id, signature) ? { ...vote, id, signature: toHex(signature) } : undefined;
}

/** The vote as `castVotes` takes it. */
export function castArgument(vote: SignedVote): SignedPart & { r: Hex; vs: Hex } {
  const { r, yParityAndS } = signatureToCompactSignature(parseSignature(vote.signature));
  return { ...signedPart(vote), r, vs: yParityAndS };
}
