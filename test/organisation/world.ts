import { fromHex } from "../../src/base/bytes.js";
import { internalsOf } from "../../src/client/internals.js";
import { publicKeyOf } from "../../src/crypto/keys.js";
import { openDescription } from "../../src/organisation/descriptions.js";
import { MessageType, openApplication, signApplication } from "../../src/wire/application.js";
import { openAsymmetric, openSymmetric } from "../../src/wire/envelope.js";
import { ChatMessage, ChatType, ContentType } from "../../src/wire/generated/chat.js";
import {
  OrganisationRequestJoin,
  OrganisationRequestJoinResponse,
} from "../../src/wire/generated/organisation.js";
import { classify } from "../../src/wire/layers.js";
import {
  contentTopicOf,
  inboxTopic,
  organisationTopic,
  partitionedTopic,
  topicKeyOf,
  universalTopic,
} from "../../src/wire/topics.js";
import { clientWorld } from "../support/clients.js";

/** An owner that hosts `guild`, and people who come to it, on a memory network. */
export async function guildWorld(settings = {}, { owner: ownerOptions = {}, ...options } = {}) {
  const world = clientWorld(options);
  const current = { settings: { name: "The Guild", ...settings }, confirm: false };
  const prepare = (client) => client.organisations.host("guild", current.settings, current);
  const guild = {
    ...world,
    owner: await world.start("The Owner", { onDisk: true, prepare, ...ownerOptions }),
    get hosted() {
      return guild.owner.organisations.get("guild");
    },
    /** Long enough for a change to be described, and for its keys and answers to arrive. */
    settle: (ms = 6000) => world.clock.advance(ms),

    /** A client that has fetched the guild, as `person.guild`. */
    async outsider(name, more = {}) {
      const person = await world.start(name, more);
      return Object.assign(person, { guild: await person.organisations.fetch(guild.hosted.link) });
    },
    async applicant(name, joining = {}, more = {}) {
      const person = await guild.outsider(name, more);
      await person.guild.join(joining);
      await guild.settle();
      return person;
    },
    async member(name, more = {}) {
      const person = await guild.applicant(name, {}, more);
      await guild.hosted.accept(person.id);
      await guild.settle();
      return person;
    },
    async restartOwner({ settings: changed = {}, confirm = false, ...more } = {}) {
      Object.assign(current, { settings: { ...current.settings, ...changed }, confirm });
      guild.owner = await guild.owner.restart(more);
      await guild.settle();
    },
    async reconfigure(changed, confirm = false) {
      await guild.owner.organisations.host("guild", { ...current.settings, ...changed }, { confirm });
      Object.assign(current.settings, changed);
      await guild.settle();
    },
  };
  await guild.settle();
  return guild;
}

export const textsOf = (client) => client.events("message").map(({ text }) => text);

/** Sends what a client that ignores the rules would. `key` signs the payload, and is the client's own by default. */
export function forge(client, route, type, payload, key = client.core.identity) {
  const signed = signApplication(key, type, payload);
  client.core.db.transaction(() => client.core.messenger.send(route, signed.bytes));
  return signed;
}

export function forgePost(client, chatId, text, { groupId = undefined, ...more } = {}) {
  const nowMs = client.core.clock.now();
  const fields = { clock: nowMs, timestamp: nowMs, text, chatId, ...more };
  const payload = ChatMessage.encode({
    ...fields,
    messageType: ChatType.CHANNEL,
    contentType: ContentType.TEXT,
  });
  const topic = universalTopic(chatId.slice(0, 68));
  const route = groupId ? { kind: "group", topic, groupId } : { kind: "topic", topic, layer: "public" };
  return forge(client, route, MessageType.CHAT_MESSAGE, payload);
}

export function forgeRequest(client, id, fields = {}, pubsubTopic = undefined) {
  const clock = Math.floor(client.core.clock.now() / 1000);
  const payload = OrganisationRequestJoin.encode({ clock, communityId: fromHex(id), ...fields });
  const route = { kind: "sealed", to: publicKeyOf(id), topic: inboxTopic(id), pubsubTopic };
  return forge(client, route, MessageType.ORGANISATION_REQUEST_JOIN, payload);
}

export const keyPairOf = (owner, id) => internalsOf(owner).registry.get(id).state.keyPair;

/** What anyone can read on a topic whose name they know. */
export function overhear(network, topic) {
  const key = topicKeyOf(topic);
  return network.published
    .filter(({ contentTopic }) => contentTopic === contentTopicOf(topic))
    .flatMap(({ payload }) => openSymmetric(key, payload)?.data ?? []);
}

export const descriptionsOn = (network, id) =>
  overhear(network, organisationTopic(id)).flatMap((data) =>
    classify(data) === "application" ? (openDescription(data) ?? []) : [],
  );

export const isDescription = (id) => (message) =>
  message.contentTopic === contentTopicOf(organisationTopic(id));

/** The messages of one type that a client was sent in envelopes of their own, read from the wire. */
export function sealedTo(network, client, type) {
  return network.published.flatMap(({ contentTopic, payload }) => {
    if (contentTopic !== contentTopicOf(partitionedTopic(client.id))) return [];
    const data = openAsymmetric(client.core.identity, payload)?.data;
    const message = data && classify(data) === "application" ? openApplication(data) : undefined;
    return message?.type === type ? [message] : [];
  });
}

export const responsesTo = (network, client) =>
  sealedTo(network, client, MessageType.ORGANISATION_REQUEST_JOIN_RESPONSE).map(({ payload }) =>
    OrganisationRequestJoinResponse.decode(payload),
  );
