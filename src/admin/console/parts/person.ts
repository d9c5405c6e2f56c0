import type { Person } from "../../api-types.js";
import { type Child, h, type Tree } from "../dom.js";
import { shortKey } from "../format.js";

export function nameOf({ name, chatKey }: Person): string {
  return name || shortKey(chatKey);
}

/** Its colour comes from the key, so two people of one name seldom look alike. */
export function avatar({ key, name }: Person): Tree {
  const initials = (name.match(/(?<![\p{L}\p{N}])[\p{L}\p{N}]/gu) ?? ["?"]).slice(0, 2).join("");
  const hue = Number.parseInt(key.slice(-4), 16) % 360;
  return h("span.avatar", { vars: { hue }, "aria-hidden": true }, initials.toUpperCase());
}

/** A name is only a claim, so the key is always shown with it. */
export function person(who: Person, ...tags: Child[]): Tree {
  return h(
    "span.person",
    {},
    avatar(who),
    h(
      "span.clip",
      {},
      h("span.name", {}, h("bdi.clip", { class: !who.name && "muted" }, who.name || "No name yet"), tags),
      h("code.key", { title: who.chatKey }, shortKey(who.chatKey)),
    ),
  );
}
