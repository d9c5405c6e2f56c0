import { formatAmount, formatDuration, oneLine } from "waku-steward";
import type { DetailedVotingRoom, TokenInfo, VoteTotals, VotingRoom } from "waku-steward/chain";

const TITLE_LENGTH = 200;
const DESCRIPTION_LENGTH = 1000;

export const titleOf = ({ title }: VotingRoom): string => oneLine(title, TITLE_LENGTH);

export function tokens(amount: bigint, { decimals, symbol }: TokenInfo): string {
  return `${formatAmount(amount, decimals)} ${symbol}`.trim();
}

function split(totals: VoteTotals, token: TokenInfo): string {
  return `${tokens(totals.for, token)} for, ${tokens(totals.against, token)} against`;
}

export function stateOf({ result, endAtMs }: VotingRoom, nowMs: number): string {
  return result ?? (endAtMs > nowMs ? `closes in ${formatDuration(endAtMs - nowMs)}` : "closing");
}

export function heading(room: VotingRoom, nowMs: number): string {
  return `Proposal ${room.id} (${stateOf(room, nowMs)}): ${titleOf(room)}`;
}

const descriptionLines = ({ description }: VotingRoom): string[] =>
  [oneLine(description, DESCRIPTION_LENGTH)].filter(Boolean).map((line) => `> ${line}`);

/** The post about a proposal that has opened, or about one that has closed. */
export function news(room: VotingRoom, token: TokenInfo, nowMs: number): string {
  const lines = room.isOpen ? descriptionLines(room) : [`Committed: ${split(room.committed, token)}`];
  return [heading(room, nowMs), ...lines].join("\n");
}

export function details(room: DetailedVotingRoom, token: TokenInfo, nowMs: number): string {
  const uncommitted = `Not yet committed: ${split(room.uncommitted, token)}${room.problem ? " (some may be missing)" : ""}`;
  const committed = `Committed: ${split(room.committed, token)}`;
  return [
    heading(room, nowMs),
    committed,
    ...(room.isOpen ? [uncommitted] : []),
    ...descriptionLines(room),
  ].join("\n");
}
