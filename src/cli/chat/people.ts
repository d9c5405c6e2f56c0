import { LRUCache } from "lru-cache";
import { isStewardError } from "../../base/errors.js";
import type { Client } from "../../client/client.js";
import type { Organisation } from "../../client/organisation.js";
import type { PublicKey } from "../../crypto/keys.js";
import { pick } from "../../organisation/people.js";
import { MAX_MEMBERS } from "../../organisation/rules/limits.js";
import { chatKeyOf, tryParsePublicKey } from "../../wire/key-forms.js";

/** Every chat key begins with this, so a tag is what comes next. */
const KEY_START = "zQ3sh";
const TAG_LENGTH = 4;

function tagOf(key: PublicKey): string {
  return chatKeyOf(key).slice(KEY_START.length, KEY_START.length + TAG_LENGTH);
}

/** What people are called in the chat. Anyone can take any name, so each is followed by `~` and a part of their key. */
export class People {
  readonly #heard = new LRUCache<PublicKey, string>({ max: MAX_MEMBERS });

  constructor(
    private readonly client: Client,
    private readonly organisation: () => Organisation | undefined,
  ) {}

  note(key: PublicKey, name: string): void {
    if (name || !this.#heard.has(key)) this.#heard.set(key, name);
  }

  /** Empty when unknown. */
  nameOf(key: PublicKey): string {
    if (key === this.client.id) return this.client.name;
    return (
      this.#heard.get(key) ||
      this.organisation()?.member(key)?.name ||
      this.client.contacts.get(key)?.name ||
      ""
    );
  }

  /** One word that {@link find} takes. */
  handleOf(key: PublicKey): string {
    return `${this.nameOf(key).replace(/\s/g, "_")}~${tagOf(key)}`;
  }

  /** The role comes from the signed description, so unlike a name it cannot be made up. */
  labelOf(key: PublicKey, name = this.nameOf(key)): string {
    const role = this.organisation()?.roleOf(key) ?? "member";
    return `${name}~${tagOf(key)}${role === "member" ? "" : ` (${role})`}`;
  }

  /** Members, contacts, and whoever has written. */
  known(): { key: PublicKey; name: string }[] {
    const members = this.organisation()?.members({ limit: MAX_MEMBERS }).items ?? [];
    const all = [...this.client.contacts.list(), ...members].map(({ key }) => key);
    return [...new Set([...all, ...this.#heard.keys()])].map((key) => ({ key, name: this.nameOf(key) }));
  }

  /** By a key or link, a handle, a name, or the word `owner`. Throws `NOT_FOUND` or `AMBIGUOUS_NAME`. */
  find(text: string): PublicKey {
    const owner =
      text === "owner" ? this.organisation()?.members({ role: "owner" }).items[0]?.key : undefined;
    const [, tag] = /~(\w+)$/.exec(text) ?? [];
    return (
      tryParsePublicKey(text) ?? owner ?? pick(this.known(), tag ? KEY_START + tag : text, "known here").key
    );
  }

  /** Turns each `@name` that fits exactly one person into a mention. */
  withMentions(text: string): string {
    return text.replace(/(?<=^|\s)@[\p{L}\p{N}_~-]+(?=$|[\s.,:;!?])/gu, (word) => {
      try {
        return `@${this.find(word.slice(1))}`;
      } catch (error) {
        if (isStewardError(error)) return word;
        throw error;
      }
    });
  }

  /** Turns each mention into a name. */
  withNames(text: string): string {
    return text.replace(/@(0x04[0-9a-f]{128}|0x00001)\b/g, (mention, written: string) => {
      if (written === "0x00001") return "@everyone";
      const key = tryParsePublicKey(written);
      return key ? `@${this.nameOf(key) || this.handleOf(key)}` : mention;
    });
  }
}
