import { StewardError } from "../../base/errors.js";
import { type ChatMessage, ContentType } from "../../wire/generated/chat.js";
import type { Init } from "../../wire/protobuf.js";
import type { Draft } from "../model.js";
import { AUDIO_KINDS } from "./content.js";
import { IMAGE_TYPES, readImageHeader } from "./images.js";
import { isBlank, isOnlyEmoji, isTooLong, lengthInCodePoints, MAX_TEXT_LENGTH } from "./text.js";

/** The largest image or audio that is sent. It fits one Waku message, with its text and every wrapper. */
export const MAX_ATTACHMENT_BYTES = 700 * 1024;

/** Throws `BAD_ARGUMENT` or `TOO_LARGE` for a text that Status apps would drop. */
export function checkText(text: string): void {
  if (isBlank(text)) throw new StewardError("BAD_ARGUMENT", "A message needs some text.");
  if (isTooLong(text)) {
    throw new StewardError(
      "TOO_LARGE",
      `The text has ${lengthInCodePoints(text)} characters, and Status apps drop one of more than ${MAX_TEXT_LENGTH}.`,
    );
  }
}

/** The wire fields of what a draft says. Throws `BAD_ARGUMENT` or `TOO_LARGE`. */
export function fieldsOf({ text = "", image, audio, sticker, bridged }: Draft): Init<ChatMessage> {
  if ([image, audio, sticker, bridged].filter(Boolean).length > 1) {
    throw new StewardError("BAD_ARGUMENT", "A message holds only one of image, audio, sticker and bridged.");
  }
  if (text !== "" || !(image || audio || sticker)) checkText(text);
  if (image) {
    const facts = readImageHeader(checkSize("image", image));
    if (!facts) throw new StewardError("BAD_ARGUMENT", "The image is not a PNG, JPEG, WebP or GIF.");
    const format = IMAGE_TYPES.indexOf(facts.format) + 1;
    return { text, contentType: ContentType.IMAGE, image: { ...facts, format, payload: image } };
  }
  // Apps drop audio and stickers that have no text, although they do not show it.
  if (audio) {
    const payload = checkSize("audio", audio.bytes);
    const type = AUDIO_KINDS.indexOf(audio.format ?? "aac") + 1;
    if (type === 0) throw new StewardError("BAD_ARGUMENT", "Audio is aac or amr.");
    const durationMs = Math.round(audio.durationMs);
    return { text: text || "Audio", contentType: ContentType.AUDIO, audio: { payload, type, durationMs } };
  }
  if (sticker) {
    if (!sticker.hash) throw new StewardError("BAD_ARGUMENT", "A sticker needs its hash.");
    return { text: text || "Sticker", contentType: ContentType.STICKER, sticker };
  }
  if (bridged) {
    const {
      bridge: bridgeName,
      userName,
      userId,
      avatar: userAvatar,
      messageId,
      parentId: parentMessageId,
    } = bridged;
    if (!bridgeName || !userName)
      throw new StewardError("BAD_ARGUMENT", "A bridged message needs bridge and userName.");
    const bridgeMessage = {
      bridgeName,
      userName,
      userId,
      userAvatar,
      messageId,
      parentMessageId,
      content: text,
    };
    return { contentType: ContentType.BRIDGE, bridgeMessage };
  }
  return { text, contentType: isOnlyEmoji(text) ? ContentType.EMOJI : ContentType.TEXT };
}

function checkSize(what: string, bytes: Uint8Array): Uint8Array {
  if (bytes.length === 0) throw new StewardError("BAD_ARGUMENT", `The ${what} is empty.`);
  if (bytes.length <= MAX_ATTACHMENT_BYTES) return bytes;
  throw new StewardError(
    "TOO_LARGE",
    `The ${what} is ${bytes.length} bytes, and the limit is ${MAX_ATTACHMENT_BYTES}.`,
  );
}
