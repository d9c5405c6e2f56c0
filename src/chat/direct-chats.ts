import type { Core } from "../messenger/core.js";
import { type SignedApplication, signApplication } from "../wire/application.js";
import { ChatType } from "../wire/generated/chat.js";
import { tryParsePublicKey } from "../wire/key-forms.js";
import type { MessageStore } from "./messages/store.js";
import type { Chat } from "./model.js";
import { type Action, type ChatProvider, type Judgement, refused } from "./provider.js";

/** Chats with one other Status user. */
export class DirectChats implements ChatProvider {
  readonly wireType = ChatType.ONE_TO_ONE;
  readonly #core: Core;
  readonly #store: MessageStore;

  constructor(core: Core, store: MessageStore) {
    this.#core = core;
    this.#store = store;
  }

  /** Any form of a person's key names the chat with them. */
  chat(id: string): Chat | undefined {
    const peer = tryParsePublicKey(id);
    return peer === undefined ? undefined : chatWith(peer);
  }

  list(): Chat[] {
    return this.#store.chatIds("0x04").map(chatWith);
  }

  judge({ verb, chatId, author, carriage }: Action): Judgement {
    const { identity } = this.#core;
    if (verb === "moderate")
      return refused("not-allowed", "In a direct chat, only its author deletes a message.");
    if (!carriage) {
      if (chatId === identity.id) return refused("not-allowed", "A client cannot write to itself.");
      return { is: "allowed", chat: chatWith(chatId) };
    }
    // Otherwise whoever got a signed message could pass it on as if it had been written to us.
    if (chatId !== identity.id || author === identity.id)
      return refused("misaddressed", "It is for someone else.");
    return { is: "allowed", chat: chatWith(author) };
  }

  send(chat: Chat, type: number, payload: Uint8Array): SignedApplication {
    const signed = signApplication(this.#core.identity, type, payload);
    this.#core.messenger.direct.sendReliably(chat.id, signed);
    return signed;
  }
}

const chatWith = (peer: string): Chat => ({ id: peer, kind: "direct", name: "" });
