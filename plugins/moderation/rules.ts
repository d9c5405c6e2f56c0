import { domainToASCII } from "node:url";
import type { Message } from "waku-steward";
import type { Action, Settings } from "./settings.js";

/** People whose recent posts are counted. Those who have been quiet longest are forgotten first. */
const MAX_WATCHED = 20_000;

export interface Offence {
  readonly rule: "flood" | "words" | "links" | "mentions";
  /** Finishes the sentence "Please …". It never repeats what was written. */
  readonly advice: string;
  readonly actions: readonly Action[];
}

/** Text without what hides a word from a filter but not from a reader: case, width, accents, invisible marks. */
function plain(text: string): string {
  return text
    .normalize("NFKD")
    .replace(/\p{Cf}|[\u0300-\u036f]/gu, "")
    .toLowerCase();
}

function wordPattern(words: readonly string[]): RegExp | undefined {
  // Scripts written without spaces have no word edges to look for.
  const unspaced = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}]/u;
  const patterns = words
    .map((word) => plain(word).trim())
    .filter((word) => word.replaceAll("*", "") !== "")
    .map((word) => {
      const body = word
        .replace(/^\*+|\*+$/g, "")
        .replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")
        .replace(/\s+/g, "\\s+");
      const before = word.startsWith("*") || unspaced.test(word) ? "" : "(?<![\\p{L}\\p{N}])";
      const after = word.endsWith("*") || unspaced.test(word) ? "" : "(?![\\p{L}\\p{N}])";
      return before + body + after;
    });
  return patterns.length > 0 ? new RegExp(patterns.join("|"), "u") : undefined;
}

/** The host of each address that an app would make a link of. One that cannot be read is the empty text. */
function hostsIn(text: string): string[] {
  const addresses = text
    .replace(/\p{Cf}/gu, "")
    .matchAll(/(?:\b(?:https?|ftp):\/\/|\b(?=www\.))([^\s/\\?#<>]*)/gi);
  return [...addresses].map(([, authority = ""]) => {
    // A browser goes to what follows the last @, whatever friendly name stands before it.
    const host = authority.slice(authority.lastIndexOf("@") + 1).replace(/[^\p{L}\p{N}]{1,8}$/u, "");
    return domainToASCII(host.replace(/:\d+$/, ""));
  });
}

/** Judges what a message says. */
export function contentRules({ words, links, mentions }: Settings): (message: Message) => Offence[] {
  const blocked = wordPattern(words?.list ?? []);
  const domains =
    links?.allow.map((domain) => domainToASCII(domain.replace(/^(\w+:\/\/|\*\.)|\/.*$/g, ""))) ?? [];
  const allowed = (host: string): boolean =>
    host !== "" && domains.some((domain) => host === domain || host.endsWith(`.${domain}`));
  return (message) => {
    const offences: Offence[] = [];
    if (words && blocked?.test(plain(message.text))) {
      offences.push({ rule: "words", advice: "mind your words", actions: words.action });
    }
    if (links && !hostsIn(message.text).every(allowed)) {
      offences.push({ rule: "links", advice: "do not post such links here", actions: links.action });
    }
    if (
      mentions &&
      (new Set(message.mentions).size > mentions.max || (message.mentionsEveryone && !mentions.everyone))
    ) {
      offences.push({ rule: "mentions", advice: "do not mention so many people", actions: mentions.action });
    }
    return offences;
  };
}

/** Judges how fast someone posts, across an organisation's channels. */
export function floodRule({ flood }: Settings): (message: Message) => Offence[] {
  const recent = new Map<string, number[]>();
  return (message) => {
    // History arrives all at once, however calmly it was written.
    if (!flood || message.source !== "live") return [];
    const key = `${message.organisationId} ${message.author}`;
    // So does a backlog, so it is the time of sending that counts. Waku nodes refuse one that is 20 s out.
    const atMs = message.sentAtMs;
    const times = [...(recent.get(key) ?? []), atMs].filter((timeMs) => Math.abs(atMs - timeMs) < flood.per);
    recent.delete(key);
    recent.set(key, times.slice(-flood.messages));
    if (recent.size > MAX_WATCHED) recent.delete(recent.keys().next().value ?? "");
    return times.length > flood.messages
      ? [{ rule: "flood", advice: "slow down", actions: flood.action }]
      : [];
  };
}
