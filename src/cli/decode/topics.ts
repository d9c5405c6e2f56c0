import type { KeyPair, PublicKey } from "../../crypto/keys.js";
import { organisationIdOf, splitChatId, tryParsePublicKey } from "../../wire/key-forms.js";
import { looksLikeLink, parseLink } from "../../wire/links.js";
import * as topics from "../../wire/topics.js";

const ORGANISATION_TOPICS = [
  topics.organisationTopic,
  topics.universalTopic,
  topics.presenceTopic,
  topics.archiveLinksTopic,
  topics.shardInfoTopic,
];

/** Every topic name that follows from what a decoder was given and has seen. No topic key is derived here. */
export class TopicNames {
  readonly #own: readonly KeyPair[];
  readonly #byContentTopic = new Map<string, Set<string>>();
  readonly #keys = new Set<PublicKey>();
  #unpaired: PublicKey[] = [];

  /** A given name that is a key, a chat id or a link also stands for all the topics of that key. */
  constructor(own: readonly KeyPair[], given: readonly string[]) {
    this.#own = own;
    // Status publishes some group keys on the topic of the empty name.
    this.add("");
    for (const { id } of own) this.addKey(id);
    for (const name of given) {
      this.add(name);
      this.addKey(splitChatId(name)?.organisationId ?? name);
      const link = looksLikeLink(name) ? parseLink(name) : undefined;
      if (link?.kind === "channel") this.add(topics.channelTopic(link.organisationId, link.channelUuid));
    }
  }

  on(contentTopic: string): Iterable<string> {
    return this.#byContentTopic.get(contentTopic) ?? [];
  }

  add(name: string): void {
    const contentTopic = topics.contentTopicOf(name);
    const names = this.#byContentTopic.get(contentTopic) ?? new Set<string>();
    this.#byContentTopic.set(contentTopic, names.add(name));
  }

  /** Adds the topics of a key both as a user and as an organisation. Text that is no key is ignored. */
  addKey(text: string): void {
    if (this.#keys.has(text)) return;
    const key = tryParsePublicKey(text);
    if (!key || this.#keys.has(key)) return;
    this.#keys.add(key);
    this.#unpaired.push(key);
    this.add(topics.contactCodeTopic(key));
    this.add(topics.pushQueryTopic(key));
    const id = organisationIdOf(key);
    for (const topicOf of ORGANISATION_TOPICS) this.add(topicOf(id));
  }

  /** Adds the topics that our keys share with those seen since the last call. Each pair costs a key exchange. */
  addNegotiated(): boolean {
    const peers = this.#unpaired;
    this.#unpaired = [];
    for (const own of this.#own) for (const peer of peers) this.add(topics.negotiatedTopic(own, peer));
    return peers.length > 0;
  }
}
