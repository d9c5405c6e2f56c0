import { StewardError } from "../base/errors.js";
import type { PublicKey } from "../crypto/keys.js";
import {
  decodeLegacyChat,
  encodeLegacyChat,
  LEGACY_MESSAGE_TYPES,
  type LegacyChatMessage,
  type LegacyMessageType,
  type LegacyWrapOptions,
  nextLegacyClock,
  unwrapLegacy,
  wrapLegacy,
} from "../wire/legacy.js";
import { mentionsIn } from "./messages/text.js";
import type { ChatKind, Content, Message } from "./model.js";

/** A message of 2019. Its `clock` is about a hundred times today's: do not sort the two kinds together. */
export interface LegacyMessage extends Message {
  /** Nothing but the sender that the reader named says who wrote it. */
  readonly deniable: boolean;
  /** As it was sent, with whatever a `Message` has no place for. */
  readonly original: LegacyChatMessage;
}

export interface LegacyReadOptions {
  /** The signer that a lower layer knows, such as an envelope's. A deniable message needs it. */
  sender?: PublicKey | undefined;
  /** The reader's key, so that the direct messages it sent are filed under their recipient. */
  self?: PublicKey | undefined;
}

export interface LegacyWriteOptions extends LegacyWrapOptions {
  /** The latest 2019 clock of the chat, if it has one. */
  lastClock?: number | undefined;
}

/** What is needed to write one. Any `Message` will do. */
export type LegacyDraft = Pick<Message, "chatId" | "chatKind" | "text" | "timestampMs"> &
  Partial<Pick<Message, "content" | "replyTo">> & {
    /** What a `Message` has no place for: a content type such as `status` or `command`, its map, an ENS name. */
    readonly original?: Partial<Pick<LegacyChatMessage, "contentType" | "content" | "name">>;
  };

const CHAT_KINDS: Record<LegacyMessageType, ChatKind> = {
  "public-group-user-message": "public",
  "user-message": "direct",
  "group-user-message": "group",
};

function contentOf({ contentType, content }: LegacyChatMessage, sizeBytes: number): Content {
  if (contentType === "text/plain" || contentType === "status") return { type: "text" };
  if (contentType === "emoji") return { type: "emoji" };
  if (contentType === "sticker" && typeof content?.hash === "string") {
    return { type: "sticker", hash: content.hash, pack: typeof content.pack === "number" ? content.pack : 0 };
  }
  return { type: "data", contentType, sizeBytes };
}

function legacyContentOf({
  content = { type: "text" },
  original,
}: LegacyDraft): Pick<LegacyChatMessage, "contentType" | "content"> {
  if (original?.contentType) return { contentType: original.contentType, content: original.content };
  if (content.type === "text") return { contentType: "text/plain" };
  if (content.type === "emoji") return { contentType: "emoji" };
  if (content.type === "sticker")
    return { contentType: "sticker", content: { hash: content.hash, pack: content.pack } };
  throw new StewardError(
    "UNSUPPORTED",
    `A 2019 message holds text, emoji or a sticker, not ${content.type}.`,
  );
}

/**
 * Reads a chat message of 2019, wrapped or bare. Throws `MALFORMED`, `TOO_LARGE`, `UNSUPPORTED` for a record that
 * is no chat message, and `MISSING_KEY` for a deniable one without its `sender`.
 */
export function decodeLegacyMessage(
  bytes: Uint8Array,
  { sender, self }: LegacyReadOptions = {},
): LegacyMessage {
  const { payload, author, id, deniable } = unwrapLegacy(bytes, sender);
  const original = decodeLegacyChat(payload);
  if (!author || !id) {
    throw new StewardError(
      "MISSING_KEY",
      "That 2019 message is unsigned. Pass the key it came from as `sender`.",
    );
  }
  const { text, clock, timestampMs, responseTo } = original;
  const chatKind = CHAT_KINDS[original.messageType];
  return {
    id,
    // An incoming direct message belongs to the chat with its author, whatever it claims.
    chatId: chatKind === "direct" && author !== self ? author : original.chatId,
    chatKind,
    author,
    authorName: original.name ?? "",
    text,
    content: contentOf(original, payload.length),
    ...(responseTo ? { replyTo: responseTo } : {}),
    ...mentionsIn(text),
    clock,
    timestampMs,
    sentAtMs: timestampMs,
    source: "archive",
    edited: false,
    deleted: false,
    pinned: false,
    provisional: false,
    delivered: false,
    deniable,
    original,
  };
}

/** Writes a message in the form of 2019. Throws `UNSUPPORTED` for a chat or content that did not exist then. */
export function encodeLegacyMessage(draft: LegacyDraft, options: LegacyWriteOptions = {}): Uint8Array {
  const { chatId, chatKind, text, timestampMs, replyTo, original } = draft;
  const messageType = LEGACY_MESSAGE_TYPES.find((type) => CHAT_KINDS[type] === chatKind);
  if (!messageType) {
    throw new StewardError(
      "UNSUPPORTED",
      `A 2019 message is for a public, direct or group chat, not a ${chatKind}.`,
    );
  }
  const clock = nextLegacyClock(options.lastClock ?? 0, timestampMs);
  const message = {
    ...legacyContentOf(draft),
    name: original?.name,
    text,
    messageType,
    clock,
    timestampMs,
    chatId,
    responseTo: replyTo,
  };
  return wrapLegacy(encodeLegacyChat(message), options);
}
