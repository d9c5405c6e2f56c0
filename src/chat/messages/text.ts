import type { PublicKey } from "../../crypto/keys.js";

/** Status apps drop a message of more code points than this. */
export const MAX_TEXT_LENGTH = 4096;

const MENTION = /@(0x04[0-9a-f]{128}|0x00001)(?=$|[\s.,:;!?])/g;

export function lengthInCodePoints(text: string): number {
  let length = 0;
  for (const _ of text) length += 1;
  return length;
}

export function firstCodePoints(text: string, count: number): string {
  return [...text.slice(0, 2 * count)].slice(0, count).join("");
}

export function isTooLong(text: string): boolean {
  return text.length > MAX_TEXT_LENGTH && lengthInCodePoints(text) > MAX_TEXT_LENGTH;
}

export function isBlank(text: string): boolean {
  return text.trim() === "";
}

/** Whom a text notifies, by the rule of Status apps. */
export function mentionsIn(text: string): { mentions: PublicKey[]; mentionsEveryone: boolean } {
  if (!text.includes("@0x")) return { mentions: [], mentionsEveryone: false };
  const keys = new Set([...text.matchAll(MENTION)].map(([, key = ""]) => key));
  const mentionsEveryone = keys.delete("0x00001");
  return { mentions: [...keys], mentionsEveryone };
}

/** Whether apps would show the text large, as emoji alone. */
export function isOnlyEmoji(text: string): boolean {
  return /^(?:\p{Extended_Pictographic}|\p{Emoji_Modifier}|\p{Regional_Indicator}|\u200d|\ufe0f| ){1,64}$/u.test(
    text,
  );
}
