import { brotliCompressSync, brotliDecompressSync } from "node:zlib";
import { toHex } from "../base/bytes.js";
import { StewardError } from "../base/errors.js";
import { compress, type PublicKey, type PublicKeyLike, publicKeyOf } from "../crypto/keys.js";
import { chatKeyOf, fromChatKey } from "./chat-key.js";
import * as wire from "./generated/links.js";
import { isUuid } from "./ids.js";
import type { Codec } from "./protobuf.js";
import { TAGS } from "./tags.js";

export { TAGS } from "./tags.js";

const BASE = "https://status.app/";

/** The most that a Status app reads of a preview. */
const MAX_PREVIEW_BYTES = 4096;

const MAX_LINK_LENGTH = 8192;

const START = /^(?:(?:https?:\/\/)?(?:www\.)?status\.app\/|status-app:\/\/)/i;
const REST = /^(u|cc|c)(?:\/([^#?]*))?(?:\?[^#]*)?#([0-9a-z]+)\/?$/i;

export interface UserLinkPreview {
  displayName: string;
  description: string;
  color: string;
}

export interface CommunityLinkPreview extends UserLinkPreview {
  membersCount: number;
  /** Those not among {@link TAGS} are left out. */
  tags: readonly string[];
}

export interface ChannelLinkPreview extends UserLinkPreview {
  emoji: string;
  community?: Partial<CommunityLinkPreview> | undefined;
}

/** A preview is unsigned: whoever wrote the link chose it. It is undefined when absent or damaged. */
export type Link =
  | { kind: "user"; key: PublicKey; preview?: UserLinkPreview | undefined }
  | { kind: "community"; key: PublicKey; organisationId: string; preview?: CommunityLinkPreview | undefined }
  | {
      kind: "channel";
      key: PublicKey;
      organisationId: string;
      channelUuid: string;
      preview?: ChannelLinkPreview | undefined;
    };

/** The path segment of a preview, or undefined when an app would not read all of it. */
function pack(content: Uint8Array): string | undefined {
  const data = wire.UrlData.encode({ content });
  if (data.length > MAX_PREVIEW_BYTES) return undefined;
  // Node's own base64url drops the padding, which Status needs.
  return brotliCompressSync(data).toString("base64").replaceAll("+", "-").replaceAll("/", "_");
}

function unpack<T>(codec: Codec<T>, segment: string): T | undefined {
  if (!segment) return undefined;
  try {
    const packed = Buffer.from(decodeURIComponent(segment), "base64url");
    const data = brotliDecompressSync(packed, { maxOutputLength: MAX_PREVIEW_BYTES });
    return codec.decode(wire.UrlData.decode(data).content);
  } catch {
    return undefined;
  }
}

function format(path: string, segment: string | undefined, key: PublicKeyLike): string {
  return `${BASE}${path}${segment ? `/${segment}` : ""}#${chatKeyOf(key)}`;
}

function withIndices({ tags = [], ...rest }: Partial<CommunityLinkPreview>): Partial<wire.CommunityPreview> {
  return { ...rest, tagIndices: tags.map((tag) => TAGS.indexOf(tag)).filter((index) => index >= 0) };
}

function withTags({ tagIndices, ...rest }: wire.CommunityPreview): CommunityLinkPreview {
  return { ...rest, tags: tagIndices.flatMap((index) => TAGS[index] ?? []) };
}

/** A link to a profile. A preview too large for Status apps is left out, here and in the other links. */
export function userLink(key: PublicKeyLike, preview?: Partial<UserLinkPreview>): string {
  return format("u", preview && pack(wire.UserPreview.encode(preview)), key);
}

/** A link to an organisation, given its id or key. */
export function communityLink(key: PublicKeyLike, preview?: Partial<CommunityLinkPreview>): string {
  return format("c", preview && pack(wire.CommunityPreview.encode(withIndices(preview))), key);
}

/** A link to a channel, given its organisation's id or key. */
export function channelLink(
  key: PublicKeyLike,
  channelUuid: string,
  preview?: Partial<ChannelLinkPreview>,
): string {
  if (!isUuid(String(channelUuid).toLowerCase())) {
    throw new StewardError(
      "BAD_ARGUMENT",
      "A channel link needs the channel's UUID, not its name or chat id.",
    );
  }
  const uuid = channelUuid.toLowerCase();
  const community = preview?.community && withIndices(preview.community);
  const segment = preview && pack(wire.ChannelPreview.encode({ ...preview, community, uuid }));
  return format("cc", segment ?? uuid, key);
}

/** Whether the text is meant as a web or Status link, valid or not. */
export function looksLikeLink(text: string): boolean {
  return START.test(text.trim()) || /^https?:\/\//i.test(text.trim());
}

function keyOfLink(text: string): PublicKey {
  try {
    return fromChatKey(text) ?? publicKeyOf(text);
  } catch {
    throw new StewardError(
      "BAD_LINK",
      "The key after the # of that link is damaged. Copy the whole link again.",
    );
  }
}

/** Reads a user, community or channel link, under `status.app/` or `status-app://`. Throws `BAD_LINK`. */
export function parseLink(text: string): Link {
  const link = text.trim();
  const parts = link.length <= MAX_LINK_LENGTH && START.test(link) && REST.exec(link.replace(START, ""));
  if (!parts) {
    throw new StewardError("BAD_LINK", `Not a Status link. Expected ${BASE}u, /c or /cc, ending in #zQ3sh…`);
  }
  const [, path = "", data = "", keyText = ""] = parts;
  const segment = data.replace(/\/$/, "");
  const key = keyOfLink(keyText);
  if (path.toLowerCase() === "u") return { kind: "user", key, preview: unpack(wire.UserPreview, segment) };

  const organisationId = toHex(compress(key));
  if (path.toLowerCase() === "c") {
    const preview = unpack(wire.CommunityPreview, segment);
    return { kind: "community", key, organisationId, preview: preview && withTags(preview) };
  }
  if (isUuid(segment.toLowerCase()))
    return { kind: "channel", key, organisationId, channelUuid: segment.toLowerCase() };
  const channel = unpack(wire.ChannelPreview, segment);
  if (!channel || !isUuid(channel.uuid.toLowerCase())) {
    throw new StewardError("BAD_LINK", "That channel link names no channel. Copy the whole link again.");
  }
  const { uuid, community, ...rest } = channel;
  const preview = { ...rest, community: community && withTags(community) };
  return { kind: "channel", key, organisationId, channelUuid: uuid.toLowerCase(), preview };
}
