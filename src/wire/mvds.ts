import { fromHex, type Hex, toHex, utf8 } from "../base/bytes.js";
import { StewardError } from "../base/errors.js";
import { keccak, sha256 } from "../crypto/hash.js";
import { compress, type PublicKeyLike } from "../crypto/keys.js";
import { DraftSyncPayload, SyncMessage, SyncPayload } from "./generated/sync.js";
import type { Init } from "./protobuf.js";

const ID_PREFIX = utf8("MESSAGE_ID");
const ID_BYTES = 32;

/** `status` has fields from 5001, as the current specification does; `draft` has them from 1. */
export type MvdsNumbering = "status" | "draft";

export interface MvdsMetadata {
  /** The latest messages of the group that the author knew. */
  readonly parents: readonly Hex[];
  /** Sent once, and neither acknowledged nor kept. */
  readonly ephemeral: boolean;
}

export interface MvdsMessage {
  readonly groupId: Hex;
  /** Unix seconds. */
  readonly timestamp: number;
  readonly body: Uint8Array;
  /** Not covered by the id. Absent means no parents, and not ephemeral. */
  readonly metadata?: MvdsMetadata;
}

/** What one node tells another in one epoch. */
export interface MvdsPayload {
  readonly acks: readonly Hex[];
  readonly offers: readonly Hex[];
  readonly requests: readonly Hex[];
  readonly messages: readonly MvdsMessage[];
  /** Offers that name their group. Only Status sends them. */
  readonly groupOffers?: readonly { readonly groupId: Hex; readonly ids: readonly Hex[] }[];
}

/** The id that acks, offers and requests carry. Equal bodies sent to a group in one second are one message. */
export function mvdsMessageId({ groupId, timestamp, body }: MvdsMessage): Hex {
  const seconds = Buffer.alloc(8);
  seconds.writeBigInt64LE(BigInt(timestamp));
  return toHex(sha256(ID_PREFIX, fromHex(groupId), seconds, body));
}

/** The group of the direct chat between two Status users, in either order. */
export function directGroupId(one: PublicKeyLike, other: PublicKeyLike): Hex {
  const keys = [compress(one), compress(other)].sort((a, b) => Buffer.compare(a.subarray(1), b.subarray(1)));
  return toHex(keccak(...keys));
}

function writeMessage({ groupId, timestamp, body, metadata }: MvdsMessage): Init<SyncMessage> {
  return {
    groupId: fromHex(groupId),
    timestamp,
    body,
    metadata: metadata && { parents: metadata.parents.map(fromHex), ephemeral: metadata.ephemeral },
  };
}

/** An id of another length names no message. */
function readIds(ids: readonly Uint8Array[]): Hex[] {
  return ids.filter((id) => id.length === ID_BYTES).map(toHex);
}

function readMessage({ groupId, timestamp, body, metadata }: SyncMessage): MvdsMessage {
  if (!Number.isSafeInteger(timestamp)) {
    throw new StewardError("MALFORMED", "An MVDS message has a timestamp that is not a time in seconds.");
  }
  const message = { groupId: toHex(groupId), timestamp, body };
  if (!metadata) return message;
  return { ...message, metadata: { parents: readIds(metadata.parents), ephemeral: metadata.ephemeral } };
}

/** Encodes a payload. The draft numbering has no group offers, so they become plain ones. */
export function encodeMvds(payload: Partial<MvdsPayload>, numbering: MvdsNumbering = "status"): Uint8Array {
  const { acks = [], offers = [], requests = [], messages = [], groupOffers = [] } = payload;
  const fields = {
    acks: acks.map(fromHex),
    offers: offers.map(fromHex),
    requests: requests.map(fromHex),
    messages: messages.map(writeMessage),
  };
  const grouped = groupOffers.map(({ groupId, ids }) => ({
    groupId: fromHex(groupId),
    messageIds: ids.map(fromHex),
  }));
  if (numbering === "status") return SyncPayload.encode({ ...fields, groupOffers: grouped });
  return DraftSyncPayload.encode({
    ...fields,
    offers: [...fields.offers, ...grouped.flatMap(({ messageIds }) => messageIds)],
  });
}

/** Decodes a payload of either numbering. Throws `MALFORMED`. */
export function decodeMvds(bytes: Uint8Array): MvdsPayload {
  const status = SyncPayload.decode(bytes);
  const fields = Object.values(status).some((list) => list.length > 0)
    ? status
    : DraftSyncPayload.decode(bytes);
  return {
    acks: readIds(fields.acks),
    offers: readIds(fields.offers),
    requests: readIds(fields.requests),
    messages: fields.messages.map(readMessage),
    groupOffers: status.groupOffers.map(({ groupId, messageIds }) => ({
      groupId: toHex(groupId),
      ids: readIds(messageIds),
    })),
  };
}

/**
 * The payload, when bytes that could be another layer's hold MVDS records of either numbering; otherwise
 * undefined. An application wrapper also has fields 1 and 2, but its first is a 65-byte signature, not an id.
 */
export function sniffMvds(bytes: Uint8Array): MvdsPayload | undefined {
  try {
    const payload = decodeMvds(bytes);
    if (Object.values(payload).every((list) => list.length === 0)) return undefined;
    const { acks, offers, requests, messages } = DraftSyncPayload.decode(bytes);
    const foreign =
      [...acks, ...offers, ...requests].some((id) => id.length !== ID_BYTES) ||
      messages.some(({ groupId }) => groupId.length !== ID_BYTES);
    return foreign ? undefined : payload;
  } catch {
    return undefined;
  }
}

/** One message on its own, in Status's numbering. */
export function encodeMvdsMessage(message: MvdsMessage): Uint8Array {
  return SyncMessage.encode(writeMessage(message));
}

/** Throws `MALFORMED`. */
export function decodeMvdsMessage(bytes: Uint8Array): MvdsMessage {
  return readMessage(SyncMessage.decode(bytes));
}
