import { fromHex } from "../../src/base/bytes.js";
import { generateKeyPair, publicKeyOf } from "../../src/crypto/keys.js";
import { DEFAULT_PUBSUB_TOPIC } from "../../src/network/transport.js";
import { MessageType, openApplication, signApplication } from "../../src/wire/application.js";
import { openAsymmetric, sealAsymmetric } from "../../src/wire/envelope.js";
import { ChatMessage, ChatType, ContentType } from "../../src/wire/generated/chat.js";
import * as wire from "../../src/wire/generated/organisation.js";
import { contentTopicOf, inboxTopic, partitionedTopic, universalTopic } from "../../src/wire/topics.js";
import { forge } from "../organisation/world.js";

/** Many people, each no more than a key, who speak through one member's connection. */
export class Crowd {
  #member;
  #sinceMs = Date.now();

  constructor(member) {
    this.#member = member;
  }

  /** A fresh key asks to join. */
  apply() {
    const key = generateKeyPair();
    this.#petition(key, MessageType.ORGANISATION_REQUEST_JOIN, wire.OrganisationRequestJoin);
    return key;
  }

  leave(key) {
    this.#petition(key, MessageType.ORGANISATION_REQUEST_LEAVE, wire.OrganisationRequestLeave);
  }

  isListed(key) {
    return this.#member.guild.roleOf(key.id) !== undefined;
  }

  /** Gives the post's id. */
  post(key, text) {
    const { general: chatId, guild } = this.#member;
    const fields = { clock: Date.now(), timestamp: Date.now(), text, chatId };
    const payload = ChatMessage.encode({
      ...fields,
      messageType: ChatType.CHANNEL,
      contentType: ContentType.TEXT,
    });
    const route = { kind: "topic", topic: universalTopic(guild.id), layer: "public" };
    return forge(this.#member, route, MessageType.CHAT_MESSAGE, payload, key).id;
  }

  /** For each key, the verdicts of the different answers that Store holds for it. A resend is the same answer. */
  async answersTo(keys) {
    const topicOf = ({ id }) => contentTopicOf(partitionedTopic(id));
    const byTopic = new Map(keys.map((key) => [topicOf(key), []]));
    const span = { fromMs: this.#sinceMs - 60_000, toMs: Date.now() + 60_000 };
    const query = { pubsubTopic: DEFAULT_PUBSUB_TOPIC, contentTopics: [...byTopic.keys()], ...span };
    for await (const page of this.#member.core.messenger.transport.history(query)) {
      for (const { contentTopic, payload } of page) byTopic.get(contentTopic).push(payload);
    }
    return keys.map((key) => {
      const opened = byTopic.get(topicOf(key)).flatMap((payload) => openAsymmetric(key, payload)?.data ?? []);
      const answers = new Map(opened.map(openApplication).map(({ id, payload }) => [id, payload]));
      return [...answers.values()].map(
        (payload) => wire.OrganisationRequestJoinResponse.decode(payload).accepted,
      );
    });
  }

  #petition(key, type, schema) {
    const { id } = this.#member.guild;
    const payload = schema.encode({ clock: Math.floor(Date.now() / 1000), communityId: fromHex(id) });
    const envelope = sealAsymmetric(publicKeyOf(id), signApplication(key, type, payload).bytes, key);
    const address = { pubsubTopic: DEFAULT_PUBSUB_TOPIC, contentTopic: contentTopicOf(inboxTopic(id)) };
    this.#member.core.messenger.send({ kind: "raw", address, version: 1 }, envelope);
  }
}
