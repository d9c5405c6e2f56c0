import { fromHex, type Hex, toHex, utf8 } from "../base/bytes.js";
import { StewardError } from "../base/errors.js";
import { keccak } from "../crypto/hash.js";
import { decompress, type KeyPair, type PublicKey } from "../crypto/keys.js";
import { recover, sign } from "../crypto/signature.js";
import { StatusProtocolMessage } from "./generated/legacy.js";
import {
  isTransitMap,
  Keyword,
  readTransit,
  startsLikeTransit,
  type TransitMap,
  type TransitValue,
  writeTransit,
} from "./transit.js";

// What Status sent until December 2019: Transit text, inside a wrapper that may carry a signature.

export const LEGACY_MESSAGE_TYPES = [
  "public-group-user-message",
  "user-message",
  "group-user-message",
] as const;

export type LegacyMessageType = (typeof LEGACY_MESSAGE_TYPES)[number];

/** The record `c4`. */
export interface LegacyChatMessage {
  text: string;
  /** `text/plain`, `sticker`, `status`, `command`, `command-request` or `emoji`. Any other is passed on. */
  contentType: string;
  messageType: LegacyMessageType;
  /** About a hundred times the time in milliseconds: never compare it with today's clocks. */
  clock: number;
  timestampMs: number;
  chatId: string;
  responseTo?: string | undefined;
  /** The author's ENS name. */
  name?: string | undefined;
  /** The rest of the content map, such as a sticker's `hash` and `pack`. */
  content?: TransitMap | undefined;
}

/** A payload of any tag, with its positions named where the tag is known. */
export interface LegacyRecord {
  tag: string;
  fields: TransitMap;
  /** The chat message that it is, or that a group update carries. */
  message?: LegacyChatMessage | undefined;
}

export interface LegacyEnvelope {
  payload: Uint8Array;
  /** True when the wrapper has no signature, so that nothing proves the author to a third party. */
  deniable: boolean;
  /** Undefined, like `id`, for a deniable message whose sender was not given. */
  author: PublicKey | undefined;
  id: Hex | undefined;
}

export interface LegacyWrapOptions {
  /** Without one, the message is deniable. */
  signer?: KeyPair | undefined;
  /** `shipped` (the default) is fields 4001 and 4002; `draft` is 1 and 2. */
  numbering?: "shipped" | "draft" | undefined;
}

const CONTACT_POSITIONS = ["name", "profile_image", "address", "fcm_token", "device_info"];

const POSITIONS = new Map([
  ["c2", CONTACT_POSITIONS],
  ["c3", CONTACT_POSITIONS],
  ["c6", CONTACT_POSITIONS],
  ["p1", ["contacts", "account", "chat"]],
  ["p2", ["installation_id", "device_type", "name", "fcm_token"]],
]);

/** Updates of one group message whose signatures are checked. */
const MAX_GROUP_UPDATES = 1000;

/** The next clock of a chat, as the apps of 2019 set it. */
export function nextLegacyClock(lastClock: number, nowMs: number): number {
  return Math.max(lastClock, Math.floor(nowMs) * 100) + 1;
}

export function wrapLegacy(payload: Uint8Array, { signer, numbering }: LegacyWrapOptions = {}): Uint8Array {
  const signature = signer && sign(signer.privateKey, payload);
  return StatusProtocolMessage.encode(
    numbering === "draft" ? { draftSignature: signature, draftPayload: payload } : { signature, payload },
  );
}

/**
 * Opens a wrapper of either numbering, or bare Transit. `sender` is the signer that a lower layer knows, and is
 * the author of a deniable message. Throws `MALFORMED`.
 */
export function unwrapLegacy(bytes: Uint8Array, sender?: PublicKey): LegacyEnvelope {
  const wrapper = startsLikeTransit(bytes)
    ? StatusProtocolMessage.create({ payload: bytes })
    : StatusProtocolMessage.decode(bytes);
  const [signature, payload] =
    wrapper.payload.length > 0
      ? [wrapper.signature, wrapper.payload]
      : [wrapper.draftSignature, wrapper.draftPayload];
  if (payload.length === 0) throw new StewardError("MALFORMED", "A 2019 message has no payload.");
  const deniable = signature.length === 0;
  const author = deniable ? sender : recover(signature, payload);
  if (!deniable && !author) throw new StewardError("MALFORMED", "A 2019 message has a damaged signature.");
  return { payload, deniable, author, id: author ? toHex(keccak(decompress(author), bytes)) : undefined };
}

const isCount = (value: unknown): value is number => Number.isSafeInteger(value) && (value as number) >= 0;
const textOf = (value: TransitValue | undefined): string | undefined =>
  typeof value === "string" ? value : undefined;

/** The Transit text of a chat message. Throws `BAD_ARGUMENT`. */
export function encodeLegacyChat(message: LegacyChatMessage): Uint8Array {
  const { text, contentType, messageType, clock, timestampMs, chatId, responseTo, name } = message;
  if (!LEGACY_MESSAGE_TYPES.includes(messageType) || !isCount(clock) || !isCount(timestampMs)) {
    throw new StewardError(
      "BAD_ARGUMENT",
      "A 2019 message needs a known message type, and a whole clock and time.",
    );
  }
  const content: TransitMap = {
    ...message.content,
    "chat-id": chatId,
    ...(name ? { name } : {}),
    ...(responseTo ? { "response-to": responseTo } : {}),
    text,
  };
  const middle = [contentType, new Keyword(messageType), clock, timestampMs];
  // For anything but plain text, the apps put the map first and sent five positions.
  return writeTransit("c4", contentType === "text/plain" ? [text, ...middle, content] : [content, ...middle]);
}

function chatMessageOf(value: TransitValue | undefined): LegacyChatMessage {
  const [first, contentType, type, clock, timestampMs, last] = Array.isArray(value) ? value : [];
  const messageType = LEGACY_MESSAGE_TYPES.find((known) => known === type);
  if (typeof contentType !== "string" || !messageType || !isCount(clock) || !isCount(timestampMs)) {
    throw new StewardError(
      "MALFORMED",
      "A 2019 chat message has a bad content type, message type, clock or time.",
    );
  }
  const map = isTransitMap(last) ? last : isTransitMap(first) ? first : {};
  const { text, name, "chat-id": chatId, "response-to": responseTo, ...content } = map;
  return {
    text: textOf(text) ?? textOf(first) ?? "",
    contentType,
    messageType,
    clock,
    timestampMs,
    chatId: textOf(chatId) ?? "",
    responseTo: textOf(responseTo),
    name: textOf(name),
    content: Object.keys(content).length > 0 ? content : undefined,
  };
}

function chatFields(message: LegacyChatMessage): TransitMap {
  return {
    text: message.text,
    content_type: message.contentType,
    message_type: message.messageType,
    clock: message.clock,
    timestamp: message.timestampMs,
    chat_id: message.chatId,
    ...(message.responseTo ? { response_to: message.responseTo } : {}),
    ...(message.name ? { name: message.name } : {}),
    ...(message.content ? { content: message.content } : {}),
  };
}

/** Who signed a group update. The signature covers its events in a canonical JSON form, and the chat id. */
function signerOfUpdate({ events, signature, "chat-id": chatId }: TransitMap): PublicKey | undefined {
  if (!Array.isArray(events) || typeof signature !== "string" || !/^[0-9a-f]{130}$/i.test(signature))
    return undefined;
  const canonical = events
    .filter(isTransitMap)
    .sort(
      (a, b) =>
        (isCount(a["clock-value"]) ? a["clock-value"] : 0) -
        (isCount(b["clock-value"]) ? b["clock-value"] : 0),
    )
    .map((event) =>
      Object.entries(event)
        .filter(([, item]) => item !== null && item !== "" && !(Array.isArray(item) && item.length === 0))
        .sort(([a], [b]) => (a < b ? -1 : 1))
        .map(([key, item]) => [key, Array.isArray(item) ? item.map(textOf).sort() : item]),
    );
  return recover(fromHex(signature), utf8(JSON.stringify([canonical, chatId])));
}

function groupRecord([chatId = null, list, inner]: TransitValue[]): LegacyRecord {
  const given = Array.isArray(list) ? list.filter(isTransitMap) : [];
  if (given.length > MAX_GROUP_UPDATES) {
    throw new StewardError("TOO_LARGE", `A 2019 group message has more than ${MAX_GROUP_UPDATES} updates.`);
  }
  const updates = given.map((update) => ({ ...update, signer: signerOfUpdate(update) ?? null }));
  const message = isTransitMap(inner) && inner.tag === "c4" ? chatMessageOf(inner.value) : undefined;
  return {
    tag: "g5",
    fields: { chat_id: chatId, updates, message: message ? chatFields(message) : null },
    message,
  };
}

/** Reads the Transit text of any record. Extra positions are ignored. Throws `MALFORMED` or `TOO_LARGE`. */
export function decodeLegacyRecord(payload: Uint8Array): LegacyRecord {
  const { tag, value } = readTransit(payload);
  if (tag === "c4" || tag === "c7") {
    const message = chatMessageOf(value);
    return { tag, fields: chatFields(message), message };
  }
  if (tag === "c5") return { tag, fields: { message_ids: value } };
  if (tag === "g5" && Array.isArray(value)) return groupRecord(value);
  const names = POSITIONS.get(tag);
  if (!names || !Array.isArray(value)) return { tag, fields: { value } };
  return {
    tag,
    fields: Object.fromEntries(value.slice(0, names.length).map((item, at) => [names[at], item])),
  };
}

/** Reads the Transit text of a chat message. Throws `UNSUPPORTED` for a record that holds none. */
export function decodeLegacyChat(payload: Uint8Array): LegacyChatMessage {
  const { message } = decodeLegacyRecord(payload);
  if (!message) throw new StewardError("UNSUPPORTED", "That 2019 record holds no chat message.");
  return message;
}
