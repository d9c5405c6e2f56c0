import { StewardError } from "../../base/errors.js";

export interface CapturedMessage {
  /** From 1. In a file that is one JSON array, the place in that array. */
  readonly line: number;
  readonly contentTopic: string;
  readonly payload: Uint8Array;
}

export interface Problem {
  readonly line: number;
  readonly reason: string;
}

const BASE64 = /^[A-Za-z0-9+/_-]*={0,2}$/;
/** A comment, or the fence of a Markdown block that the capture was copied from. */
const REMARK = /^[ \t]*(?:#|\/\/|```).*$/gm;
/** Before a closing bracket, or at the very end. */
const SPARE_COMMA = /,(?=\s*(?:[\]}]|$))/g;
const END_OF_DOS_FILE = "\u001a";

/** UTF-8 or UTF-16. Unlike `decodeText` it refuses nothing, so that binary bytes spoil only their own line. */
function textOf(file: Uint8Array): string {
  const [first, second] = file;
  const little = (first === 0xff && second === 0xfe) || (first && second === 0);
  const big = (first === 0xfe && second === 0xff) || (first === 0 && second);
  return new TextDecoder(little ? "utf-16le" : big ? "utf-16be" : "utf-8")
    .decode(file)
    .replaceAll(END_OF_DOS_FILE, "");
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text.replace(SPARE_COMMA, "").trim());
  } catch {
    return undefined;
  }
}

function entryOf(line: number, value: unknown): CapturedMessage | Problem {
  if (value === undefined) return { line, reason: "It is not JSON. Expected one object a line." };
  if (typeof value !== "object" || value === null || Array.isArray(value)) {
    return { line, reason: 'Expected an object with "contentTopic" and "payload".' };
  }
  const { payload, contentTopic, content_topic } = value as Record<string, unknown>;
  const topic = contentTopic ?? content_topic;
  if (typeof payload !== "string") return { line, reason: 'It has no "payload" text.' };
  if (typeof topic !== "string") return { line, reason: 'It has no "contentTopic" text.' };
  const base64 = payload.replace(/\s/g, "");
  if (/^0x[0-9a-f]+$/.test(base64)) return { line, reason: 'Its "payload" is hex. Give it in base64.' };
  if (!BASE64.test(base64)) return { line, reason: 'Its "payload" is not base64.' };
  return { line, contentTopic: topic.trim().toLowerCase(), payload: Buffer.from(base64, "base64") };
}

/**
 * Reads a capture: a JSON object on each line, or one JSON array of them. A bad line becomes a problem and the
 * rest are read. Throws `BAD_FILE` when no line is a message.
 */
export function parseCapture(file: Uint8Array): { messages: CapturedMessage[]; problems: Problem[] } {
  const text = textOf(file).replace(REMARK, "");
  const whole = parseJson(text);
  const entries =
    whole === undefined
      ? text.split(/\r\n?|\n/).flatMap((line, at) => (line.trim() ? [entryOf(at + 1, parseJson(line))] : []))
      : [whole].flat().map((value, at) => entryOf(at + 1, value));
  const messages = entries.filter((entry) => "payload" in entry);
  const problems = entries.filter((entry) => "reason" in entry);
  if (messages.length === 0) {
    let first = problems[0] ? `Line ${problems[0].line}: ${problems[0].reason}` : "It is empty.";
    if (whole === undefined && text.trimStart().startsWith("["))
      first = "Its JSON array is damaged or cut short.";
    throw new StewardError("BAD_FILE", `The capture holds no Waku message. ${first}`);
  }
  return { messages, problems };
}
