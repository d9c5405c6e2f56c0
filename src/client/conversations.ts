import { utf8 } from "../base/bytes.js";
import { StewardError } from "../base/errors.js";
import { ConversationChats, TEXT_TYPE } from "../chat/conversations/chats.js";
import type { IntroBundle, IntroOptions } from "../chat/conversations/conversations.js";
import type { ContactBook } from "../chat/conversations/proofs.js";
import type { ConversationRecord } from "../chat/conversations/store.js";
import { checkText } from "../chat/messages/draft.js";
import type { Messages } from "../chat/messages/messages.js";
import type { Core } from "../messenger/core.js";
import type { PrivateContent } from "../wire/generated/inbox.js";

export type { IntroBundle, IntroOptions };

/** A private conversation. Its `id` is also a chat's id. */
export type Conversation = ConversationRecord;

export interface ContentOptions {
  /** A media type. Default: `text/plain` for a string, `application/octet-stream` for bytes. */
  readonly contentType?: string;
  /** The id of the message to answer. */
  readonly replyTo?: string;
}

export interface NewConversationOptions extends Pick<ContentOptions, "contentType"> {
  /** Proves this client's Status key to the other end. Default false. */
  readonly identify?: boolean;
}

function contentOf(
  content: string | Uint8Array,
  { contentType, replyTo = "" }: ContentOptions,
): PrivateContent {
  if (content instanceof Uint8Array) {
    return { contentType: contentType ?? "application/octet-stream", data: content, responseTo: replyTo };
  }
  if (typeof content !== "string") {
    throw new StewardError("BAD_ARGUMENT", "A private message is a string or a Uint8Array.");
  }
  if ((contentType ?? TEXT_TYPE) === TEXT_TYPE) checkText(content);
  return { contentType: contentType ?? TEXT_TYPE, data: utf8(content), responseTo: replyTo };
}

/**
 * Private lines to other Steward clients, which are not tied to a Status identity. Each is also a chat: its
 * messages raise `message` and `delivered`, and `client.chats` reads and writes in it.
 */
export class PrivateConversations {
  readonly #core: Core;
  readonly #messages: Messages;
  readonly #chats: ConversationChats;

  constructor(core: Core, messages: Messages, contacts: ContactBook) {
    this.#core = core;
    this.#messages = messages;
    this.#chats = new ConversationChats(core, messages, contacts);
    messages.providers.add(this.#chats);
  }

  /** Makes a bundle with which one other client can start one conversation. Throws `LIMIT_REACHED`. */
  async createIntroBundle(options: IntroOptions = {}): Promise<IntroBundle> {
    const { effects, db } = this.#core;
    const bundle = effects.once("intro-bundle", () => this.#chats.conversations.createIntroBundle(options));
    // Nobody may be given a bundle whose key a crash could still lose.
    await db.saved();
    return bundle;
  }

  /** Starts a conversation from a bundle's text or link. Throws `BAD_BUNDLE`, and what `sendMessage` does. */
  async newPrivateConversation(
    bundle: string | IntroBundle,
    firstMessage: string | Uint8Array,
    options: NewConversationOptions = {},
  ): Promise<Conversation & { readonly firstMessageId: string }> {
    const content = contentOf(firstMessage, options);
    const text = typeof bundle === "string" ? bundle : String(bundle?.text);
    return this.#core.effects.once("new-conversation", () => {
      const conversation = this.#chats.conversations.open(text, options);
      return { ...conversation, firstMessageId: this.#chats.sendContent(conversation.id, content) };
    });
  }

  /** Oldest first. */
  listConversations(): Conversation[] {
    return this.#chats.conversations.list();
  }

  getConversation(conversationId: string): Conversation | undefined {
    return this.#chats.conversations.find(conversationId);
  }

  /**
   * Sends text or bytes until they are acknowledged, and gives the id that the `delivered` event will name.
   * Throws `NOT_FOUND`, `BAD_ARGUMENT` or `TOO_LARGE`.
   */
  async sendMessage(
    conversationId: string,
    content: string | Uint8Array,
    options: ContentOptions = {},
  ): Promise<string> {
    const checked = contentOf(content, options);
    return this.#core.effects.once("send-private", () => this.#chats.sendContent(conversationId, checked));
  }

  /** Proves this client's Status key to the other end. It cannot be taken back. */
  async identify(conversationId: string): Promise<void> {
    this.#core.effects.once("identify", () => this.#chats.conversations.identify(conversationId));
  }

  /** Erases a conversation's keys and messages here. The other end is not told. */
  async deleteConversation(conversationId: string): Promise<void> {
    this.#core.effects.once("delete-conversation", () => {
      this.#chats.conversations.delete(conversationId);
      this.#messages.store.eraseChat(conversationId);
    });
  }

  /** The addresses of the inboxes that this client listens to. `createIntroBundle` opens them. */
  listInboxes(): string[] {
    return this.#chats.conversations.inboxes.list();
  }

  /** Stops listening to an inbox, which voids its unused bundles. Its conversations go on. Throws `NOT_FOUND`. */
  async closeInbox(address: string): Promise<void> {
    this.#core.effects.once("close-inbox", () => {
      if (this.#chats.conversations.inboxes.close(address)) return;
      throw new StewardError(
        "NOT_FOUND",
        `No inbox ${JSON.stringify(address)} is open. \`listInboxes\` gives those that are.`,
      );
    });
  }
}
