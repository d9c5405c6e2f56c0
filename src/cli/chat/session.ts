import { StewardError } from "../../base/errors.js";
import { printable } from "../../base/text.js";
import { counted } from "../../base/words.js";
import type { Message } from "../../chat/model.js";
import type { Client } from "../../client/client.js";
import type { Organisation } from "../../client/organisation.js";
import type { PublicKey } from "../../crypto/keys.js";
import { clipped } from "../table.js";
import type { Notebook, Visit } from "./notebook.js";
import { People } from "./people.js";
import { Screen } from "./screen.js";
import type { Terminal } from "./terminal.js";

export const MAX_SHOWN = 1000;

export interface SessionParts {
  readonly client: Client;
  readonly terminal: Terminal;
  readonly notebook: Notebook;
  readonly json: boolean;
  /** How many messages are shown when a chat is opened. */
  readonly historySize: number;
}

/** Which chat is open, and what goes into it and comes out. */
export class Session {
  readonly client: Client;
  readonly terminal: Terminal;
  readonly notebook: Notebook;
  readonly people: People;
  readonly screen: Screen;
  organisation: Organisation | undefined;
  /** The id of the open chat. */
  chatId: string | undefined;
  /** A visit whose intro bundle waits for the first message. */
  introduction: Visit | undefined;
  readonly #historySize: number;
  readonly #unread = new Map<string, number>();
  #live = false;

  constructor({ client, terminal, notebook, json, historySize }: SessionParts) {
    this.client = client;
    this.terminal = terminal;
    this.notebook = notebook;
    this.#historySize = historySize;
    this.people = new People(client, () => this.organisation);
    this.screen = new Screen(terminal, this.people, json);
  }

  /** Until this is called, messages are only counted: the history that is shown first has them in order. */
  goLive(): void {
    this.#live = true;
    for (const [chatId, count] of this.#unread) {
      const kind = this.client.chats.get(chatId)?.kind;
      if (kind === "channel") this.#announce(chatId);
      else
        this.screen.messages(this.#latest(chatId, Math.min(count, this.#historySize)), this.titleOf(chatId));
    }
  }

  /** Whether what happens in this chat is shown as it happens. */
  isWatching(chatId: string): boolean {
    return this.#live && chatId === this.chatId;
  }

  receive(message: Message): void {
    const { chatId, chatKind } = message;
    this.people.note(message.author, message.authorName);
    if (this.isWatching(chatId)) this.screen.messages([message]);
    else if (this.#live && chatKind !== "channel") this.screen.messages([message], this.titleOf(chatId));
    else {
      this.#unread.set(chatId, this.unreadIn(chatId) + 1);
      if (this.#live && this.unreadIn(chatId) === 1) this.#announce(chatId);
    }
  }

  unreadIn(chatId: string): number {
    return this.#unread.get(chatId) ?? 0;
  }

  open(chatId: string, about = ""): void {
    this.chatId = chatId;
    this.#unread.delete(chatId);
    const title = this.titleOf(chatId);
    this.screen.notice(about ? `${title}: ${about}` : title);
    this.showHistory();
    this.terminal.setPrompt(`${printable(clipped(title))}> `);
  }

  showHistory(count = this.#historySize): void {
    this.screen.messages(this.#latest(this.#openChat(), count));
  }

  /** `#general`, `@Name~tag` or a group's name. */
  titleOf(chatId: string): string {
    const chat = this.client.chats.get(chatId);
    if (chat?.kind === "direct") return `@${this.people.handleOf(chatId)}`;
    if (chat?.kind === "conversation") return "private";
    return chat?.kind === "group" ? chat.name : `#${chat?.name ?? "?"}`;
  }

  /** Status apps show a stranger's messages only after a contact request. */
  async befriend(key: PublicKey): Promise<void> {
    if (key === this.client.id) throw new StewardError("NOT_ALLOWED", "That is you.");
    const state = this.client.contacts.get(key)?.state ?? "none";
    if (state === "none" || state === "received") await this.client.contacts.request(key);
  }

  /** Sends to a chat, by default the open one. */
  async say(text: string, to?: string): Promise<void> {
    if (to === undefined && this.chatId === undefined && this.introduction)
      return this.#introduce(this.introduction, text);
    const chatId = to ?? this.#openChat();
    const sent = await this.client.chats.send(chatId, this.people.withMentions(text));
    this.screen.messages([sent], chatId === this.chatId ? undefined : this.titleOf(chatId));
  }

  requireOrganisation(): Organisation {
    if (this.organisation) return this.organisation;
    throw new StewardError(
      "NOT_FOUND",
      "This chat is not in an organisation. Start it with an organisation's link.",
    );
  }

  async #introduce(visit: Visit, text: string): Promise<void> {
    const { id } = await this.client.conversations.newPrivateConversation(visit.text, text);
    this.introduction = undefined;
    this.notebook.noteVisit({ ...visit, conversationId: id });
    this.chatId = id;
    this.showHistory();
  }

  #openChat(): string {
    if (this.chatId !== undefined) return this.chatId;
    const why =
      this.organisation?.membership === "requested" ? "Your request to join is still waiting." : "See /help.";
    throw new StewardError("NOT_FOUND", `No chat is open. ${why}`);
  }

  #latest(chatId: string, count: number): Message[] {
    return this.client.chats.history(chatId, { limit: Math.min(count, MAX_SHOWN) });
  }

  /** This identity may also be in other organisations, whose channels are passed over. */
  #announce(chatId: string): void {
    const channel = this.organisation?.channels().find((each) => each.chatId === chatId);
    const count = counted(this.unreadIn(chatId), "new message");
    if (channel) this.screen.notice(`${count} in #${channel.name}. Read on with /join ${channel.name}`);
  }
}
