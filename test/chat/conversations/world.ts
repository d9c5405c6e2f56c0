import { onTestFinished } from "vitest";
import { utf8 } from "../../../src/base/bytes.js";
import { ManualClock } from "../../../src/base/manual-clock.js";
import { Conversations } from "../../../src/chat/conversations/conversations.js";
import { openCore } from "../../../src/messenger/core.js";
import { MemoryNetwork } from "../../../src/network/memory-network.js";

/** Clients that have conversations and nothing else, each with a plain set as its contact list. */
export function conversationWorld(faults = {}, seed = 1) {
  const clock = new ManualClock();
  const network = new MemoryNetwork({ clock, faults, seed });
  async function start(options = {}) {
    const core = openCore({ clock, ...options });
    onTestFinished(() => core.close({ crash: true }));
    const end = { ...core, contacts: new Set(), opened: [], letters: [], delivered: [] };
    const conversations = new Conversations(
      core,
      { hasAdded: (key) => end.contacts.has(key), recognise: (key) => end.contacts.add(key) },
      {
        opened: ({ id }) => end.opened.push(id),
        received: (_conversation, letter) => end.letters.push(letter),
        delivered: (_conversation, { id }) => end.delivered.push(id),
      },
    );
    await core.messenger.start(network.connect());
    await clock.advance(0);
    const say = (id, text) =>
      conversations.send(id, { contentType: "text/plain", data: utf8(text), responseTo: "" }, 1).id;
    return {
      ...end,
      conversations,
      say,
      open(bundle, text, openOptions = {}) {
        const { id } = conversations.open(bundle.text, openOptions);
        say(id, text);
        return id;
      },
      texts: () => end.letters.map(({ data }) => Buffer.from(data).toString()),
    };
  }
  async function pair(options = {}) {
    const [ann, bob] = [await start(), await start(options)];
    const id = ann.open(bob.conversations.createIntroBundle(), "hello");
    await clock.advance(0);
    return { ann, bob, id };
  }
  return { clock, network, start, pair };
}
