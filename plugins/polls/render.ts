import { stringify } from "csv-stringify/sync";
import { formatDuration } from "waku-steward";
import { formatAmount } from "./amounts.js";
import type { CountedVote, Poll, Stake, Tally } from "./model.js";
import { isNumbered } from "./parse.js";

const BAR_WIDTH = 10n;

const plural = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? "" : "s"}`;
const tokens = (amount: bigint, { decimals, symbol }: Stake): string =>
  `${formatAmount(amount, decimals)} ${symbol}`.trim();
const timeLeft = (poll: Poll, nowMs: number): string => formatDuration(Math.max(0, poll.end.sentAtMs - nowMs));

function stakeLine({ stake }: Poll): string[] {
  if (!stake) return [];
  const rules = [
    ...(stake.weighted ? [`Weighted by ${stake.symbol || "tokens"}`] : []),
    ...(stake.minimum > 1n || !stake.weighted ? [`For holders of at least ${tokens(stake.minimum, stake)}`] : []),
  ];
  return [`${rules.join(". ")}. Balances are those of your revealed accounts at block ${stake.block}.`];
}

export function answerLines({ answers }: Poll): string[] {
  const numbered = isNumbered(answers);
  return answers.map((answer, i) => `${numbered ? `${i + 1}.` : "•"} ${answer}`);
}

export function announcement(poll: Poll, nowMs: number): string {
  const how = isNumbered(poll.answers) ? "the answer or its number" : "the answer";
  return [
    `Poll #${poll.number}: ${poll.question}`,
    ...answerLines(poll),
    ...stakeLine(poll),
    `Send !vote and ${how}. It closes in ${timeLeft(poll, nowMs)}.`,
  ].join("\n");
}

function bar(total: bigint, sum: bigint): string {
  const rounded = sum === 0n ? 0n : (2n * BAR_WIDTH * total + sum) / (2n * sum);
  const filled = Number(rounded === 0n && total > 0n ? 1n : rounded);
  return "█".repeat(filled) + "░".repeat(Number(BAR_WIDTH) - filled);
}

/** A line for each answer. Bars come first, so that they line up in any font. */
export function results(poll: Poll, { totals, voters, unfunded }: Tally, nowMs: number): string {
  const { stake } = poll;
  const sum = totals.reduce((a, b) => a + b, 0n);
  const state = poll.state === "closed" ? "Closed" : nowMs > poll.end.sentAtMs ? "Closing" : `Closes in ${timeLeft(poll, nowMs)}`;
  return [
    `Poll #${poll.number}: ${poll.question}`,
    ...poll.answers.map((answer, i) => {
      const total = totals[i] ?? 0n;
      return `${bar(total, sum)} ${answer}: ${stake?.weighted ? tokens(total, stake) : total}`;
    }),
    `${state}. ${plural(voters, "voter")}${unfunded > 0 ? `; ${unfunded} more held too little` : ""}.`,
  ].join("\n");
}

export function summary(poll: Poll, nowMs: number): string {
  const state = poll.state === "open" && nowMs <= poll.end.sentAtMs ? `closes in ${timeLeft(poll, nowMs)}` : "closed";
  const question = [...poll.question];
  return `#${poll.number} ${question.slice(0, 80).join("")}${question.length > 80 ? "…" : ""} (${state})`;
}

const weightOf = ({ stake }: Poll, weight: bigint): string => formatAmount(weight, stake?.weighted ? stake.decimals : 0);

/** A cell that a spreadsheet would run as a formula gets a leading apostrophe. */
function csv(rows: (string | number)[][]): string {
  return stringify(rows, { escape_formulas: true, quoted_match: /[;\t]/, record_delimiter: "windows" });
}

export function totalsCsv(poll: Poll, { totals }: Tally): string {
  const rows = poll.answers.map((answer, i) => [poll.number, poll.question, answer, weightOf(poll, totals[i] ?? 0n)]);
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
export function json(poll: Poll, { totals, voters, unfunded }: Tally, votes?: readonly CountedVote[]): string {
  const { number, place, author, question, state, stake } = poll;
  const document = {
    ...{ poll: number, chat: place, author, question, state, stake, voters, unfunded },
    openedAt: new Date(poll.opened.sentAtMs),
    endsAt: new Date(poll.end.sentAtMs),
    answers: poll.answers.map((answer, i) => ({ answer, total: totals[i] })),
    votes: votes?.map(({ member, answer, weight, sentAtMs }) => ({
      ...{ member, answer: poll.answers[answer], weight },
      sentAt: new Date(sentAtMs),
    })),
  };
  return JSON.stringify(document, (_, value) => (typeof value === "bigint" ? String(value) : value), votes && 2);
}
