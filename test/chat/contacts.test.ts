import { describe, expect, it } from "vitest";
import { HOUR_MS, MINUTE_MS, SECOND_MS } from "../../src/base/clock.js";
import { seededRandom } from "../../src/base/random.js";
import { ContactStore, MAX_STRANGERS, stranger } from "../../src/chat/contacts/store.js";
import { Client } from "../../src/client/client.js";
import { encryptGcmHead } from "../../src/crypto/gcm.js";
import { ecdh, generateKeyPair } from "../../src/crypto/keys.js";
import { MessageType, signApplication } from "../../src/wire/application.js";
import { AcceptContactRequest, ChatIdentity } from "../../src/wire/generated/contact.js";
import { parseLink } from "../../src/wire/links.js";
import { contactCodeTopic, contentTopicOf } from "../../src/wire/topics.js";
import { clientWorld } from "../support/clients.js";
import { PNG } from "../support/images.js";

async function pair(botOptions = {}, worldOptions = {}) {
  const world = clientWorld(worldOptions);
  const bot = await world.start("The Bot", botOptions);
  const user = await world.start("A User", { contacts: "manual" });
  const tick = (ms = SECOND_MS) => world.clock.advance(ms);
  const states = () => [bot.contacts.get(user.id)?.state, user.contacts.get(bot.id)?.state];
  const befriend = async () => {
    await user.contacts.request(bot.link, "hello there");
    await tick();
  };
  return { ...world, bot, user, tick, states, befriend };
}

const texts = (client) => client.events("message").map(({ text }) => text);

describe("a contact request", () => {
  it("is accepted by default, and each side learns the other's profile", async () => {
    const { bot, user, states, befriend } = await pair({ profile: { bio: "I help.", picture: PNG } });
    await befriend();
    expect(states()).toEqual(["mutual", "mutual"]);
    expect(bot.events("contact-request")).toMatchObject([
      { key: user.id, chatId: user.id, name: "A User", requestText: "hello there", state: "mutual" },
    ]);
    expect([bot, user].map((one) => one.events("contact-added").length)).toEqual([1, 1]);
    expect(user.events("contact-request")).toEqual([]);
    expect(texts(bot)).toEqual([]);
    expect(bot.chats.history(user.id)).toMatchObject([{ content: { type: "contact-request" } }]);
    expect(user.contacts.list()).toMatchObject([{ name: "The Bot", bio: "I help." }]);
    expect(user.contacts.picture(bot.id)).toEqual(PNG);
    expect(user.chats.get(bot.id).name).toBe("The Bot");
  });

  it("waits under `manual`, through a crash, until it is accepted", async () => {
    const { bot, user, tick, befriend } = await pair({ contacts: "manual", onDisk: true });
    await expect(bot.contacts.accept(user.id)).rejects.toMatchObject({ code: "NOT_FOUND" });
    await befriend();
    expect(bot.events("contact-request")).toMatchObject([{ state: "received" }]);
    const again = await bot.restart();
    expect(again.contacts.list("received")).toMatchObject([{ key: user.id }]);
    expect(user.contacts.get(bot.id).state).toBe("sent");
    expect(await again.contacts.accept(user.id)).toMatchObject({ state: "mutual" });
    await tick();
    expect(user.contacts.get(bot.id).state).toBe("mutual");
  });

  it("once dismissed is not answered, and neither are later ones", async () => {
    const { bot, user, tick, states, befriend } = await pair({ contacts: "manual" });
    await befriend();
    await bot.contacts.dismiss(user.id);
    bot.configure({ name: "The Bot", contacts: "everyone" });
    await user.contacts.remove(bot.id);
    await befriend();
    await user.chats.send(bot.id, "please");
    await tick();
    expect(states()).toEqual(["dismissed", "sent"]);
    expect(bot.events("contact-request")).toHaveLength(1);
    expect(texts(bot)).toEqual([]);
    await bot.contacts.accept(user.id);
    await tick();
    expect(states()).toEqual(["mutual", "mutual"]);
  });

  it("can be retracted, cross with the other's, and be made again after a removal", async () => {
    const { bot, user, tick, states, befriend } = await pair({ contacts: "manual" });
    await befriend();
    await user.contacts.remove(bot.id);
    await tick();
    expect(states()).toEqual(["none", "none"]);
    await Promise.all([bot.contacts.request(user.id), user.contacts.request(bot.id)]);
    await tick();
    expect(states()).toEqual(["mutual", "mutual"]);
    await bot.contacts.remove(user.id);
    await tick();
    expect([bot, user].map((one) => one.events("contact-removed").length)).toEqual([1, 1]);
    await befriend();
    expect(states()).toEqual(["received", "sent"]);
  });

  it("names what is wrong with the person or the text, and changes nothing", async () => {
    const { bot, user } = await pair();
    await expect(user.contacts.request("bob")).rejects.toMatchObject({ code: "BAD_KEY" });
    await expect(user.contacts.request(user.link)).rejects.toThrow("own key");
    await expect(user.contacts.request(bot.id, " ")).rejects.toThrow("needs some text");
    expect(user.contacts.list()).toEqual([]);
  });

  it("is not accepted by an acceptance that someone else passes on, or one dated far ahead", async () => {
    const { clock, start, bot, user, tick, befriend } = await pair({ contacts: "manual" });
    const other = await start("Another");
    await befriend();
    const acceptance = (at) =>
      signApplication(
        bot.core.identity,
        MessageType.ACCEPT_CONTACT_REQUEST,
        AcceptContactRequest.encode({ clock: at }),
      );
    other.core.messenger.direct.sendReliably(user.id, acceptance(clock.now()));
    bot.core.messenger.direct.sendReliably(user.id, acceptance(clock.now() + HOUR_MS));
    await tick();
    expect(user.dropped()).toMatchObject({ misaddressed: 1, "bad-clock": 1 });
    expect(user.contacts.get(bot.id).state).toBe("sent");
  });
});

describe("the policy `nobody`", () => {
  it("hears no stranger, but those whom the client added or wrote to", async () => {
    const { bot, user, tick, states, befriend } = await pair({ contacts: "nobody" });
    await befriend();
    await user.chats.send(bot.id, "unheard");
    await tick();
    expect(states()).toEqual(["received", "sent"]);
    expect(bot.events("contact-request")).toEqual([]);
    expect(bot.chats.history(user.id)).toEqual([]);
    await bot.chats.send(user.id, "a question");
    await user.chats.send(bot.id, "an answer");
    await tick();
    await bot.contacts.remove(user.id);
    await user.chats.send(bot.id, "unheard again");
    await tick();
    expect(texts(bot)).toEqual(["an answer"]);
  });

  it("leaves requests for a later policy to accept", async () => {
    const { bot, user, tick, befriend } = await pair({ contacts: "nobody", onDisk: true });
    await befriend();
    await bot.restart({ contacts: "everyone" });
    await tick();
    expect(user.contacts.get(bot.id).state).toBe("mutual");
  });
});

describe("the policy `members`", () => {
  it("accepts and hears someone once they have joined, and shows members the profile", async () => {
    const { bot, user, tick, states, befriend } = await pair({ contacts: "members" });
    const guild = await bot.organisations.host("guild", { access: "open" });
    await befriend();
    await user.chats.send(bot.id, "unheard");
    await tick();
    expect(states()).toEqual(["received", "sent"]);
    const joining = user.organisations.join(guild.link);
    await tick(MINUTE_MS);
    await joining;
    await user.chats.send(bot.id, "heard");
    await tick();
    expect(states()).toEqual(["mutual", "mutual"]);
    expect(texts(bot)).toEqual(["heard"]);

    bot.configure({ name: "The Bot", profile: { bio: "Seen in the guild" } });
    await tick();
    expect(user.contacts.get(bot.id).bio).toBe("Seen in the guild");
  });
});

describe("the standing of two people", () => {
  it("is repaired when one of them has lost the list", async () => {
    const { start, bot, user, tick, befriend } = await pair();
    await befriend();
    await user.stop();
    const fresh = await start("A User", { contacts: "manual", privateKey: user.core.identity.privateKey });
    await fresh.contacts.request(bot.id);
    await tick(MINUTE_MS);
    expect(fresh.contacts.get(bot.id).state).toBe("mutual");
  });

  it("is repaired by the next message when a removal was lost", async () => {
    const { bot, user, tick, states, befriend } = await pair();
    await befriend();
    const removal = bot.contacts.remove(user.id);
    bot.core.db.run("DELETE FROM mvds_entries");
    await removal;
    await tick();
    expect(states()).toEqual(["none", "mutual"]);
    await user.chats.send(bot.id, "still there?");
    await tick();
    expect(states()).toEqual(["none", "none"]);
  });

  it("is restored from the proof in a private conversation", async () => {
    const { start, bot, user, tick, befriend } = await pair({ contacts: "manual" });
    await befriend();
    await bot.contacts.accept(user.id);
    const talk = async (host) => {
      const bundle = await host.conversations.createIntroBundle({ identify: true });
      await user.conversations.newPrivateConversation(bundle, "hi", { identify: true });
      await tick(MINUTE_MS);
    };
    await talk(bot);
    await bot.stop();
    await tick(HOUR_MS);
    const fresh = await start("The Bot", { contacts: "nobody", privateKey: bot.core.identity.privateKey });
    expect(fresh.contacts.list("mutual")).toEqual([]);
    await talk(fresh);
    expect(fresh.contacts.get(user.id).state).toBe("mutual");
  });

  it.each([1, 2, 3])("is the same at both ends after crossing changes under loss (seed %i)", async (seed) => {
    const faults = { lose: 0.5, repeat: 0.3, jitterMs: 4000 };
    const { bot, user, tick, states } = await pair({ contacts: "manual" }, { seed, faults });
    const random = seededRandom(seed);
    const pick = (count) => Math.floor(random() * count);
    for (let step = 0; step < 12; step++) {
      const [one, other] = pick(2) ? [bot, user] : [user, bot];
      await one.contacts[pick(3) ? "request" : "remove"](other.id);
      await tick(1 + pick(3000));
    }
    await tick(HOUR_MS);
    await Promise.all([bot.chats.send(user.id, "so"), user.chats.send(bot.id, "so")]);
    await tick(HOUR_MS);
    const [ours, theirs] = states();
    expect(theirs).toBe({ none: "none", mutual: "mutual", sent: "received", received: "sent" }[ours]);
  });
});

describe("blocking", () => {
  it("ends the contact, and holds in every kind of chat and after a crash", async () => {
    const { start, bot: first, user, tick, befriend } = await pair({ onDisk: true });
    const friend = await start("A Friend");
    await befriend();
    for (const one of [first, user]) await one.chats.joinPublic("lobby");
    const group = await friend.groups.create("Trio", [first.id, user.id]);
    const bundle = await first.conversations.createIntroBundle();
    const conversation = await user.conversations.newPrivateConversation(bundle, "before", {
      identify: true,
    });
    const guild = await friend.organisations.host("guild", { access: "open", channels: { general: {} } });
    await tick(MINUTE_MS);
    for (const one of [first, user]) await one.organisations.join(guild.link);
    await tick(MINUTE_MS);
    const own = await first.chats.send("lobby", "react to this");
    await tick();
    await first.contacts.block(user.link);
    await tick();
    const bot = await first.restart();
    expect(user.contacts.get(bot.id).state).toBe("none");

    const chats = [bot.id, "lobby", group.id, conversation.id, guild.channel("general").chatId];
    for (const chatId of chats) await user.chats.send(chatId, "blocked");
    await user.chats.react(own.id, "👍");
    await user.contacts.request(bot.id);
    await user.groups.create("Another", [bot.id]);
    await tick(MINUTE_MS);
    expect(texts(friend)).toEqual(["blocked", "blocked"]);
    expect(["message", "reaction", "contact-request", "group-joined"].flatMap(bot.events)).toEqual([]);
    await expect(bot.chats.send(user.id, "hi")).rejects.toThrow("blocked");
    await expect(bot.contacts.request(user.id)).rejects.toThrow("blocked");

    await bot.contacts.unblock(user.id);
    for (const chatId of chats) await user.chats.send(chatId, "heard");
    await tick(MINUTE_MS);
    expect(texts(bot)).toEqual(chats.map(() => "heard"));
  });
});

describe("a profile", () => {
  it("is found from its link, as it was last published", async () => {
    const { bot, user, tick } = await pair({ profile: { bio: "First", picture: PNG } });
    expect(parseLink(bot.link)).toMatchObject({
      key: bot.id,
      preview: { displayName: "The Bot", description: "First" },
    });
    expect(await user.contacts.lookUp(bot.link)).toMatchObject({
      name: "The Bot",
      bio: "First",
      state: "none",
    });
    expect(user.contacts.picture(bot.id)).toEqual(PNG);
    bot.configure({ name: "New Name", profile: { bio: "Second" } });
    await tick();
    expect(await user.contacts.lookUp(bot.link)).toMatchObject({ name: "New Name", bio: "Second" });
    expect(await user.contacts.lookUp(bot.link)).toMatchObject({ name: "New Name" });
    expect(user.contacts.picture(bot.id)).toBeUndefined();
    expect(await user.contacts.lookUp(generateKeyPair().id)).toBeUndefined();
  });

  it("is published every six hours, and never by a client without one", async () => {
    const { network, start, bot, tick } = await pair();
    const nameless = await start(undefined);
    await tick(13 * HOUR_MS);
    const count = ({ id }) =>
      network.published.filter(({ contentTopic }) => contentTopic === contentTopicOf(contactCodeTopic(id)))
        .length;
    expect([bot, nameless].map(count)).toEqual([3, 0]);
  });

  it("gives a picture that is encrypted for contacts", async () => {
    const { clock, bot, user, tick } = await pair();
    const key = Buffer.alloc(32, 7);
    const wrap = (to) => encryptGcmHead(ecdh(user.core.identity.privateKey, to), key);
    const image = {
      payload: encryptGcmHead(key, PNG),
      encrypted: true,
      encryptionKeys: [generateKeyPair().id, bot.id].map(wrap),
    };
    const payload = ChatIdentity.encode({ clock: clock.now(), images: new Map([["thumbnail", image]]) });
    user.core.messenger.direct.sendReliably(
      bot.id,
      signApplication(user.core.identity, MessageType.CHAT_IDENTITY, payload),
    );
    await tick();
    expect(bot.contacts.picture(user.id)).toEqual(PNG);
  });

  it.each([
    [{ profile: { bio: "x".repeat(241) } }, /241 characters.*240/],
    [{ profile: { picture: Buffer.concat([PNG], 200_000) } }, /200000 bytes.*131072/],
    [{ profile: { picture: "me.png" } }, /bytes of a PNG/],
    [{ contacts: "all" }, /"all" is not one of everyone/],
  ])("or a policy that cannot be used is refused (%#)", (options, message) => {
    expect(() => new Client(options)).toThrow(message);
  });
});

it("strangers are kept within their bound, and displace no contact", async () => {
  const { bot, user, befriend } = await pair();
  await befriend();
  const store = new ContactStore(bot.core.db);
  for (let count = 0; count < MAX_STRANGERS + 250; count++) store.save(stranger(`key ${count}`));
  expect(bot.contacts.list("none").length).toBeLessThanOrEqual(MAX_STRANGERS);
  expect(bot.contacts.list()).toMatchObject([{ key: user.id, state: "mutual" }]);
});
