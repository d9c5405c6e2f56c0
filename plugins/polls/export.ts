import { stringify } from "csv-stringify/sync";
import { formatAmount } from "waku-steward";
import type { CountedVote, Poll, Tally } from "./model.js";
import { endOf } from "./timing.js";

const weightOf = ({ stake }: Poll, weight: bigint): string =>
  formatAmount(weight, stake?.weighted ? stake.decimals : 0);

/** A cell that a spreadsheet would run as a formula gets a leading apostrophe. */
function csv(rows: (string | number)[][]): string {
  return stringify(rows, { escape_formulas: true, quoted_match: /[;\t]/, record_delimiter: "windows" });
}

export function totalsCsv(poll: Poll, { totals }: Tally): string {
  const rows = poll.answers.map((answer, i) => [
    poll.number,
    poll.question,
    answer,
    weightOf(poll, totals[i] ?? 0n),
  ]);
  return csv([["poll", "question", "answer", "total"], ...rows]);
}

export function votesCsv(poll: Poll, votes: readonly CountedVote[]): string {
  const rows = votes.map(({ member, answer, weight, sentAtMs }) => [
    member,
    poll.answers[answer] ?? "",
    weightOf(poll, weight),
    new Date(sentAtMs).toISOString(),
  ]);
  return csv([["member", "answer", "weight", "sent_at"], ...rows]);
}

/** Totals and weights are decimal strings, in base units when the poll is weighted. */
export function json(
  poll: Poll,
  { totals, voters, unfunded }: Tally,
  votes?: readonly CountedVote[],
): string {
  const { number, place, author, question, state, stake } = poll;
  const document = {
    ...{ poll: number, chat: place, author, question, state, stake, voters, unfunded },
    openedAt: new Date(poll.opened.sentAtMs),
    endsAt: new Date(endOf(poll)),
    answers: poll.answers.map((answer, i) => ({ answer, total: totals[i] })),
    votes: votes?.map(({ member, answer, weight, sentAtMs }) => ({
      ...{ member, answer: poll.answers[answer], weight },
      sentAt: new Date(sentAtMs),
    })),
  };
  return JSON.stringify(
    document,
    (_, value) => (typeof value === "bigint" ? String(value) : value),
    votes && 2,
  );
}
