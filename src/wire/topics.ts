import { createHash, pbkdf2Sync } from "node:crypto";
import { LRUCache } from "lru-cache";
import { toHex, utf8 } from "../base/bytes.js";
import { keccak } from "../crypto/hash.js";
import { compress, ecdh, type KeyPair, type PublicKey, publicKeyOf } from "../crypto/keys.js";
import type { OrganisationId } from "./key-forms.js";

// A topic has a text name. Its content topic and its symmetric key both derive from that name.

const PARTITIONS = 5000n;

/** Not 65,536: Status has always used this number. */
const KEY_ROUNDS = 65_356;

const MAX_CACHED_TOPICS = 20_000;

/** Where everything addressed to a user travels, by ECIES. Users share partitions. */
export function partitionedTopic(recipient: PublicKey): string {
  return `contact-discovery-${BigInt(`0x${recipient.slice(4, 68)}`) % PARTITIONS}`;
}

/** A user's own ECIES topic. */
export function personalTopic(recipient: PublicKey): string {
  return `contact-discovery-${recipient.slice(2)}`;
}

/** The symmetric topic of two users. **The name is their shared secret:** never log it. */
export function negotiatedTopic(own: KeyPair, peer: PublicKey): string {
  return toHex(ecdh(own.privateKey, peer)).slice(2);
}

/** Where a user publishes a profile and pre-keys. */
export function contactCodeTopic(user: PublicKey): string {
  return `${user}-contact-code`;
}

/** Where apps ask push notification servers about a user. Steward only reads it, in captures. */
export function pushQueryTopic(user: PublicKey): string {
  return createHash("shake256", { outputLength: 64 }).update(compress(user)).digest("hex");
}

/** Where descriptions, grant renewals and admin events go. */
export function organisationTopic(id: OrganisationId): string {
  return id;
}

/** Where the messages of every channel go. */
export function universalTopic(id: OrganisationId): string {
  return `${id}-memberUpdate`;
}

/** Where apps of 2024 send one channel's messages. The name is also the channel's chat id. */
export function channelTopic(id: OrganisationId, channelUuid: string): string {
  return id + channelUuid;
}

/** Where members write to the owner, by ECIES to the organisation's key. */
export function inboxTopic(id: OrganisationId): string {
  return publicKeyOf(id).slice(2);
}

export function presenceTopic(id: OrganisationId): string {
  return `${id}-ping`;
}

export function archiveLinksTopic(id: OrganisationId): string {
  return `${id}-magnetlinks`;
}

export function shardInfoTopic(id: OrganisationId): string {
  return `${id}-shard-info`;
}

const contentTopics = new LRUCache<string, string>({ max: MAX_CACHED_TOPICS });
const keys = new LRUCache<string, Uint8Array>({ max: MAX_CACHED_TOPICS });

/** The Waku content topic of a name, such as `/waku/1/0x13267e91/rfc26`. Names can collide. */
export function contentTopicOf(name: string): string {
  let topic = contentTopics.get(name);
  if (!topic) {
    topic = `/waku/1/${toHex(keccak(utf8(name)).subarray(0, 4))}/rfc26`;
    contentTopics.set(name, topic);
  }
  return topic;
}

/** The symmetric key of a name. The first call blocks for some 15 ms; later ones are served from a cache. */
export function topicKeyOf(name: string): Uint8Array {
  let key = keys.get(name);
  if (!key) {
    key = pbkdf2Sync(name, "", KEY_ROUNDS, 32, "sha256");
    keys.set(name, key);
  }
  return key;
}
