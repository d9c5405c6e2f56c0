import { StewardError } from "../base/errors.js";
import type { Change, GroupChats } from "../chat/groups/chats.js";
import type { Group } from "../chat/groups/model.js";
import { MAX_GROUP_NAME_LENGTH } from "../chat/groups/rules.js";
import { lengthInCodePoints } from "../chat/messages/text.js";
import type { PublicKey } from "../crypto/keys.js";
import type { Core } from "../messenger/core.js";
import { GroupEventType } from "../wire/generated/group.js";
import { parsePublicKey } from "../wire/key-forms.js";

/**
 * Private groups. A group's id is also its chat's id, for `client.chats`. People are named by a key in any form or
 * by a profile link. A change resolves to the group as it now is, or throws `NOT_FOUND`, `NOT_ALLOWED` or
 * `LIMIT_REACHED`.
 */
export class Groups {
  readonly #core: Core;
  readonly #chats: GroupChats;

  constructor(core: Core, chats: GroupChats) {
    this.#core = core;
    this.#chats = chats;
  }

  /** The groups that we are in. */
  list(): Group[] {
    return this.#chats.store.joined();
  }

  /** Also finds a group that we have left. */
  get(groupId: string): Group | undefined {
    return this.#chats.store.find(groupId);
  }

  /** We are its first admin. A Status app shows the group at once only if its user has added us as a contact. */
  async create(name: string, members: readonly string[] = []): Promise<Group> {
    const [checked, keys] = [checkName(name), keysOf(members)];
    return this.#core.effects.once("group-create", () => this.#chats.create(checked, keys));
  }

  /** Any member may. */
  async rename(groupId: string, name: string): Promise<Group> {
    return this.#change(groupId, { type: GroupEventType.NAME_CHANGED, name: checkName(name) });
  }

  /** Any member may. */
  async addMembers(groupId: string, people: readonly string[]): Promise<Group> {
    return this.#change(groupId, { type: GroupEventType.MEMBERS_ADDED, members: keysOf(people) });
  }

  /** An admin may remove anyone but another admin. */
  async removeMember(groupId: string, person: string): Promise<Group> {
    return this.#change(groupId, { type: GroupEventType.MEMBER_REMOVED, members: keysOf([person]) });
  }

  /** An admin may make members admins. */
  async addAdmins(groupId: string, people: readonly string[]): Promise<Group> {
    return this.#change(groupId, { type: GroupEventType.ADMINS_ADDED, members: keysOf(people) });
  }

  /** Status lets an admin give up only their own role, so `person` defaults to us. */
  async removeAdmin(groupId: string, person: string = this.#core.identity.id): Promise<Group> {
    return this.#change(groupId, { type: GroupEventType.ADMIN_REMOVED, members: keysOf([person]) });
  }

  /** The chat's history stays. */
  leave(groupId: string): Promise<Group> {
    return this.removeMember(groupId, this.#core.identity.id);
  }

  #change(groupId: string, change: Change): Group {
    return this.#core.effects.once("group-change", () => this.#chats.change(groupId, change));
  }
}

function keysOf(people: readonly string[]): PublicKey[] {
  if (!Array.isArray(people)) throw new StewardError("BAD_ARGUMENT", "Give the people as an array of keys.");
  return [...new Set(people.map((person) => parsePublicKey(person)))];
}

function checkName(written: string): string {
  const name = written.trim();
  const length = lengthInCodePoints(name);
  if (length > 0 && length <= MAX_GROUP_NAME_LENGTH) return name;
  throw new StewardError(
    "BAD_ARGUMENT",
    `A group's name has 1 to ${MAX_GROUP_NAME_LENGTH} characters, not ${length}.`,
  );
}
