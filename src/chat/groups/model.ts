import type { PublicKey } from "../../crypto/keys.js";
import type { InChat } from "../model.js";

/** A private group. */
export interface Group {
  /** Also its chat's id. */
  readonly id: string;
  readonly name: string;
  readonly members: readonly PublicKey[];
  readonly admins: readonly PublicKey[];
  /** False once we have left or been removed. */
  readonly joined: boolean;
}

/** What others do to a group. What the client itself does raises no event. */
export interface GroupEvents {
  /** Someone has added us. */
  "group-joined": InChat & { readonly group: Group; readonly addedBy: PublicKey };
  /** Its name, members or admins have changed. When we were removed, `group.joined` is false. */
  "group-changed": InChat & {
    readonly group: Group;
    readonly added: readonly PublicKey[];
    readonly removed: readonly PublicKey[];
  };
}
