import type { Authored, Draft, InChat, Message } from "../chat/model.js";
import type { Client } from "../client/client.js";
import type { Services } from "../messenger/services.js";
import type { EffectLog } from "../storage/effects.js";
import type { SendOptions } from "./events.js";
import { ReplyLimit } from "./limits.js";
import { partsOf } from "./text.js";

/** What a person did that the bot may answer. */
export interface Prompt extends InChat, Pick<Authored, "author">, Partial<Omit<Authored, "author">> {
  readonly replyTo?: string | undefined;
}

/** Everything that plugins say goes through here: made harmless, split, and limited when it is an answer. */
export class Speaker {
  readonly #client: Client;
  readonly #services: Services;
  readonly #perMinute: () => number;
  readonly #limit = new ReplyLimit();
  readonly #prompts = new WeakMap<EffectLog, Prompt>();
  limited = 0;

  constructor(client: Client, services: Services, perMinute: () => number) {
    this.#client = client;
    this.#services = services;
    this.#perMinute = perMinute;
  }

  /**
   * The moment by which limits count a prompt. An hour of history arrives in a second, so there it is the time
   * of sending, which Store has checked. Live, that time is only the sender's claim.
   */
  timeOf({ source, sentAtMs }: Prompt): number {
    return source === "history" && sentAtMs !== undefined ? sentAtMs : this.#services.clock.now();
  }

  /** Notes what the handlers that record in `log` are dealing with. */
  prompted(log: EffectLog, prompt: Prompt): void {
    this.#prompts.set(log, prompt);
  }

  /** What a handler says back to its event's chat or author is an answer too, or two bots could loop by it. */
  async say(chatId: string, content: string | Draft, options?: SendOptions): Promise<Message | undefined> {
    const log = this.#services.effects.scope?.log;
    const prompt = log && this.#prompts.get(log);
    const drafts = draftsOf(content, options);
    const answers = prompt && drafts.length > 0 && (chatId === prompt.chatId || chatId === prompt.author);
    return answers && !this.admits(prompt) ? undefined : this.#send(chatId, drafts);
  }

  async answer(
    prompt: Prompt,
    parent: string | undefined,
    content: string | Draft,
    options?: SendOptions,
  ): Promise<Message | undefined> {
    const drafts = draftsOf(content, options).map((draft) => ({
      ...draft,
      replyTo: draft.replyTo ?? parent,
    }));
    if (drafts.length === 0 || !this.admits(prompt)) return undefined;
    const sent = await this.#send(prompt.chatId, drafts);
    if (sent) this.#limit.sent(sent.id, prompt.replyTo);
    return sent;
  }

  /** Counts an answer to `prompt`, if there is room for one. A replay gets the same verdict. */
  admits(prompt: Prompt): boolean {
    const { effects, log } = this.#services;
    return effects.recall("reply-limit", () => {
      const { chatId, author, replyTo } = prompt;
      if (this.#limit.take(`${author} ${chatId}`, this.timeOf(prompt), this.#perMinute(), replyTo))
        return true;
      this.limited += 1;
      log.debug({ author, chatId }, "Held back a reply: limits.repliesPerMinute");
      return false;
    });
  }

  async #send(chatId: string, drafts: readonly Draft[]): Promise<Message | undefined> {
    // Begun together, so that all parts are in one commit and no other message comes between them.
    const [first] = await Promise.all(drafts.map((draft) => this.#client.chats.send(chatId, draft)));
    return first;
  }
}

function draftsOf(content: string | Draft, options: SendOptions | undefined): Draft[] {
  const draft = typeof content === "object" && content !== null ? content : { text: String(content ?? "") };
  const [text, ...more] = partsOf(draft.text ?? "", options?.verbatim);
  if (text === undefined && !draft.image && !draft.audio && !draft.sticker) return [];
  return [{ ...draft, text }, ...more.map((part) => ({ text: part, replyTo: draft.replyTo }))];
}
