import { StewardError } from "../base/errors.js";
import type { Messages } from "../chat/messages/messages.js";
import type { ReactionCount } from "../chat/messages/reactions.js";
import type { PageOptions } from "../chat/messages/store.js";
import type { Chat, Draft, Message } from "../chat/model.js";
import type { PublicChats } from "../chat/public-chats.js";
import type { Core } from "../messenger/core.js";

export const MAX_HISTORY_PAGE = 1000;

/**
 * Messages, in every kind of chat. A chat is named by its id; any form of a person's key names the direct chat
 * with them. A change resolves once it is stored: the outbox then sends it, through outages and restarts.
 */
export class Chats {
  readonly #core: Core;
  readonly #messages: Messages;
  readonly #public: PublicChats;

  constructor(core: Core, messages: Messages, publicChats: PublicChats) {
    this.#core = core;
    this.#messages = messages;
    this.#public = publicChats;
  }

  list(): Chat[] {
    return this.#messages.providers.list();
  }

  get(chatId: string): Chat | undefined {
    return this.#messages.providers.find(chatId)?.chat;
  }

  /** Follows a public chat by name, now and after a restart. */
  async joinPublic(name: string): Promise<Chat> {
    return this.#core.effects.once("join-public", () => this.#public.join(name));
  }

  async leavePublic(name: string): Promise<void> {
    this.#core.effects.once("leave-public", () => this.#public.leave(name));
  }

  /** Sends exactly this text or draft. Throws `NOT_FOUND`, `NOT_ALLOWED`, `BAD_ARGUMENT` or `TOO_LARGE`. */
  async send(chatId: string, message: string | Draft): Promise<Message> {
    const draft = typeof message === "string" ? { text: message } : message;
    return this.#core.effects.once("send", () => this.#messages.sender.post(chatId, draft));
  }

  /** Sends an answer in the chat of `parent`. */
  reply(parent: Pick<Message, "id" | "chatId">, message: string | Draft): Promise<Message> {
    return this.send(parent.chatId, {
      ...(typeof message === "string" ? { text: message } : message),
      replyTo: parent.id,
    });
  }

  /** Changes the text of a message of ours. */
  async edit(messageId: string, text: string): Promise<void> {
    this.#core.effects.once("edit", () => this.#messages.sender.edit(messageId, text));
  }

  /** Deletes a message of ours or, where we moderate, anyone's. */
  async delete(messageId: string): Promise<void> {
    this.#core.effects.once("delete", () => this.#messages.sender.delete(messageId));
  }

  /** Apps of 2024 show only ❤️ 👍 👎 😂 😢 😠. */
  async react(messageId: string, emoji: string): Promise<void> {
    this.#core.effects.once("react", () => this.#messages.sender.react(messageId, emoji, false));
  }

  async unreact(messageId: string, emoji: string): Promise<void> {
    this.#core.effects.once("react", () => this.#messages.sender.react(messageId, emoji, true));
  }

  async pin(messageId: string): Promise<void> {
    this.#core.effects.once("pin", () => this.#messages.sender.pin(messageId, true));
  }

  async unpin(messageId: string): Promise<void> {
    this.#core.effects.once("pin", () => this.#messages.sender.pin(messageId, false));
  }

  message(messageId: string): Message | undefined {
    return this.#messages.store.find(messageId)?.message;
  }

  /** A page of a chat in Lamport order, oldest first: by default its newest 50 messages. */
  history(chatId: string, options: PageOptions = {}): Message[] {
    const { limit = 1 } = options;
    if (!Number.isInteger(limit) || limit < 1 || limit > MAX_HISTORY_PAGE) {
      throw new StewardError("BAD_ARGUMENT", `A page holds 1 to ${MAX_HISTORY_PAGE} messages, not ${limit}.`);
    }
    return this.#messages.store.page(this.get(chatId)?.id ?? chatId, options);
  }

  pinned(chatId: string): Message[] {
    return this.#messages.store.pinned(this.get(chatId)?.id ?? chatId);
  }

  reactions(messageId: string): ReactionCount[] {
    const target = this.#messages.store.find(messageId);
    return target ? this.#messages.reactions.of(target) : [];
  }

  /** The bytes of a message's image, audio or data. */
  attachment(messageId: string): Uint8Array | undefined {
    return this.#messages.store.attachment(messageId);
  }
}
