import { oneLine, parseDuration, StewardError } from "waku-steward";

const MAX_QUESTION_LENGTH = 500;
const MAX_ANSWER_LENGTH = 100;
/** Room for any answer, however it is typed. No more of a vote is kept. */
export const MAX_VOTE_LENGTH = 4 * MAX_ANSWER_LENGTH;

/** What follows `!poll`. */
export interface PollRequest {
  readonly question: string;
  readonly answers: readonly string[];
  readonly durationMs: number | undefined;
  readonly untilMs: number | undefined;
  readonly weighted: boolean;
  /** In whole tokens, as typed. */
  readonly minimum: string | undefined;
}

/** A mistake of the person who typed the command, which is answered with the command's usage. */
export function misuse(problem: string): never {
  throw new StewardError("BAD_ARGUMENT", problem);
}

/** The form in which answers are compared: any letter case, and whichever quotes a phone puts in. */
function fold(text: string): string {
  return oneLine(text.normalize("NFKC").replace(/\p{Default_Ignorable_Code_Point}/gu, ""))
    .toLowerCase()
    .toUpperCase()
    .replace(/[‘’]/g, "'")
    .replace(/[“”„«»]/g, '"');
}

function durationOf(text: string): number {
  if (text.startsWith("-")) misuse("A poll must end in the future.");
  return parseDuration(text);
}

function timeOf(text: string): number {
  const [, date, time = "00:00", zone = "Z"] =
    /^(\d{4}-\d\d-\d\d)(?:T(\d\d:\d\d(?::\d\d)?)(Z|[+-]\d\d:\d\d)?)?$/.exec(text.toUpperCase()) ?? [];
  const timeMs = Date.parse(`${date}T${time}${zone}`);
  // Date.parse takes the 30th of February for a day in March.
  if (Number.isNaN(timeMs) || !new Date(`${date}T00:00Z`).toISOString().startsWith(`${date}`)) {
    misuse("until= takes a time in UTC, such as until=2030-01-31T18:00.");
  }
  return timeMs;
}

/** Options stand before the question, because after it `10m` could be an answer. */
export function parsePoll(text: string, maxAnswers: number): PollRequest {
  const [head = "", ...parts] = text.split(/[|｜]/).map((part) => oneLine(part));
  const words = head.split(" ");
  let durationMs: number | undefined;
  let untilMs: number | undefined;
  let minimum: string | undefined;
  let weighted = false;
  for (; words.length > 0; words.shift()) {
    const word = (words[0] ?? "").toLowerCase();
    const [, name, value = ""] = /^(until|weight|min)=(.*)$/.exec(word) ?? [];
    const hasEnd = (durationMs ?? untilMs) !== undefined;
    if (name === "until") untilMs = hasEnd ? misuse("Give one end: a duration, or until=.") : timeOf(value);
    else if (name === "weight") weighted = value === "tokens" || misuse("Write weight=tokens.");
    else if (name === "min") minimum = value;
    else if (!hasEnd && /^-?(\d+(\.\d+)?[smhdw])+$/.test(word)) durationMs = durationOf(word);
    else break;
  }

  const question = words.join(" ");
  const answers = parts.filter((answer) => fold(answer) !== "");
  if (fold(question) === "") misuse("A poll needs a question.");
  if (answers.length < 2) misuse("A poll needs at least 2 answers.");
  if (answers.length > maxAnswers) misuse(`A poll has at most ${maxAnswers} answers.`);
  if (new Set(answers.map(fold)).size < answers.length) misuse("A poll's answers must all differ.");
  if (question.length > MAX_QUESTION_LENGTH)
    misuse(`A question has at most ${MAX_QUESTION_LENGTH} characters.`);
  if (answers.some((answer) => answer.length > MAX_ANSWER_LENGTH)) {
    misuse(`An answer has at most ${MAX_ANSWER_LENGTH} characters.`);
  }
  return { question, answers, durationMs, untilMs, weighted, minimum };
}

/** Whether numbers can stand for answers. They cannot in `3 | 2 | 1`, where `!vote 1` would mean two things. */
export function isNumbered(answers: readonly string[]): boolean {
  return answers.every((answer, i) => {
    const position = positionIn(answers, answer);
    return position === undefined || position === i;
  });
}

function positionIn(answers: readonly string[], text: string): number | undefined {
  const number = Number(/^(\d{1,3})\.?$/.exec(fold(text))?.[1]);
  return number >= 1 && number <= answers.length ? number - 1 : undefined;
}

/** The index of the answer that a voter means, by its text or else by its number. */
export function findAnswer(answers: readonly string[], text: string): number | undefined {
  const known = answers.map(fold);
  const typed = fold(text);
  for (const form of [typed, typed.replace(/^(["'])(.*)\1$/, "$2"), typed.replace(/[.!]$/, "")]) {
    if (known.includes(form)) return known.indexOf(form);
  }
  return isNumbered(answers) ? positionIn(answers, text) : undefined;
}

/** Splits `#3 yes` into the poll's number and the rest. With `bare`, the `#` may be left out. */
export function splitPollNumber(text: string, { bare = false } = {}): { number?: number; rest: string } {
  const [whole, hash, digits] = /^(#?)(\d{1,9})(?:\s+|$)/.exec(text) ?? [];
  return whole && (hash || bare)
    ? { number: Number(digits), rest: text.slice(whole.length) }
    : { rest: text };
}
