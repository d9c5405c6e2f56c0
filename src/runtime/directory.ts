import { StewardError } from "../base/errors.js";
import type { Client } from "../client/client.js";
import type { Organisation } from "../client/organisation.js";
import type { PublicKey } from "../crypto/keys.js";
import type { Role } from "../organisation/types.js";
import { parsePublicKey, tryParsePublicKey } from "../wire/key-forms.js";
import type { Names } from "./commands/arguments.js";

const RANKS: Record<Role, number> = { member: 1, admin: 2, owner: 3 };
export const ROLES = Object.keys(RANKS);

/** Who is who, as far as handlers and commands care. */
export class Directory {
  readonly #client: Client;
  readonly #admins: () => readonly PublicKey[];

  constructor(client: Client, admins: () => readonly PublicKey[]) {
    this.#client = client;
    this.#admins = admins;
  }

  organisation(id: string | undefined): Organisation | undefined {
    return id === undefined ? undefined : this.#client.organisations.find(id);
  }

  /**
   * Whether a person has at least `role` in an organisation. The bot's own admins have every role. Outside an
   * organisation nobody else is an admin, and a member is one of any organisation that the bot hosts.
   */
  holds(person: PublicKey, role: Role, organisationId: string | undefined): boolean {
    if (this.#admins().includes(person)) return true;
    if (organisationId === undefined) {
      return role === "member" && this.#client.organisations.hosted().some((hosted) => hosted.roleOf(person));
    }
    const held = this.organisation(organisationId)?.roleOf(person);
    return held !== undefined && RANKS[held] >= RANKS[role];
  }

  /** Display names and channels are looked up only in the organisation where the command was given. */
  names(organisationId: string | undefined): Names {
    const organisation = this.organisation(organisationId);
    return {
      member(word) {
        const key = tryParsePublicKey(word.replace(/[.,:;!?]$/, ""));
        if (key) return key;
        return organisation ? organisation.findMember(word.replace(/^@/, "")).key : parsePublicKey(word);
      },
      channel(word) {
        if (!organisation)
          throw new StewardError("UNKNOWN_CHANNEL", "Name a channel from inside its organisation.");
        const wanted = word.replace(/^#/, "").toLowerCase();
        const found = organisation
          .channels()
          .find(({ name, key, chatId }) => [name.toLowerCase(), key?.toLowerCase(), chatId].includes(wanted));
        if (!found) throw new StewardError("UNKNOWN_CHANNEL", "There is no channel by that name.");
        return { name: found.name, chatId: found.chatId };
      },
    };
  }
}
