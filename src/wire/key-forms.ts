import { toHex } from "../base/bytes.js";
import { isStewardError, StewardError } from "../base/errors.js";
import { compress, type PublicKey, type PublicKeyLike, publicKeyOf } from "../crypto/keys.js";
import { fromChatKey } from "./chat-key.js";
import { looksLikeLink, parseLink } from "./links.js";

export { chatKeyOf } from "./chat-key.js";

/** An organisation's id: its compressed key, as `0x02` or `0x03` and 64 lower-case hex digits. */
export type OrganisationId = string;

const HEX_KEY = /^(0x)?(04[0-9a-f]{128}|0[23][0-9a-f]{64})$/i;
const PRIVATE_KEY = /^(0x)?[0-9a-f]{64}$/i;
/** A chat key. Every other form is longer. */
const SHORTEST_KEY_LENGTH = 49;
const CHAT_ID = /^(0x0[23][0-9a-f]{64})(.+)$/;

/**
 * The `0x04…` form of a key written in any form: hex of 33 or 65 bytes in either case, with or without `0x`; a
 * `zQ3sh…` chat key; or a link. A leading `@` and surrounding space are ignored. Throws `BAD_KEY` or `BAD_LINK`,
 * without repeating the text, which may be a private key given by mistake.
 */
export function parsePublicKey(text: string): PublicKey {
  const key = text.trim().replace(/^@/, "");
  if (HEX_KEY.test(key)) return publicKeyOf(key);
  if (looksLikeLink(key)) return parseLink(key).key;
  const fromChat = fromChatKey(key);
  if (fromChat) return fromChat;
  if (PRIVATE_KEY.test(key)) {
    throw new StewardError("BAD_KEY", "That has the length of a private key. Give the public key instead.");
  }
  if (/^zq3/i.test(key)) {
    throw new StewardError(
      "BAD_KEY",
      "That chat key is damaged. Copy all 49 characters, keeping their case.",
    );
  }
  throw new StewardError(
    "BAD_KEY",
    "Not a public key. Give 0x04…, 0x02…, 0x03…, zQ3sh… or a status.app link.",
  );
}

/** Like {@link parsePublicKey}, but gives undefined for anything else. */
export function tryParsePublicKey(text: string): PublicKey | undefined {
  // Most callers pass a name, and an error is dear to make.
  if (text.length < SHORTEST_KEY_LENGTH) return undefined;
  try {
    return parsePublicKey(text);
  } catch (error) {
    if (isStewardError(error, "BAD_KEY", "BAD_LINK")) return undefined;
    throw error;
  }
}

/** Whether the text has the exact form of member keys and mentions. It does not check that the point exists. */
export function isPublicKey(text: string): boolean {
  return /^0x04[0-9a-f]{128}$/.test(text);
}

/** The id of the organisation with this key. Throws `BAD_KEY`. */
export function organisationIdOf(key: PublicKeyLike): OrganisationId {
  return toHex(compress(key));
}

/** The id of an organisation given by its key in any form, or by a community or channel link. */
export function parseOrganisationId(text: string): OrganisationId {
  if (looksLikeLink(text) && parseLink(text).kind === "user") {
    throw new StewardError("BAD_LINK", "That link is a user's profile. Give a community link, status.app/c…");
  }
  return organisationIdOf(parsePublicKey(text));
}

/** The `chat_id` of a channel's messages. */
export function chatIdOf(id: OrganisationId, channelUuid: string): string {
  return id + channelUuid;
}

/** The parts of a channel's `chat_id`, or undefined for any other chat. */
export function splitChatId(
  chatId: string,
): { organisationId: OrganisationId; channelUuid: string } | undefined {
  const [, organisationId, channelUuid] = CHAT_ID.exec(chatId) ?? [];
  return organisationId && channelUuid ? { organisationId, channelUuid } : undefined;
}
