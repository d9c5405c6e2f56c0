import type { AnswerOf, AuditRow, Person } from "../../api-types.js";
import { call } from "../api.js";
import { type Child, h, type Tree } from "../dom.js";
import { dateTime, shortKey } from "../format.js";
import { tag } from "../parts/layout.js";
import { nameOf } from "../parts/person.js";
import { empty } from "../parts/states.js";
import type { Context, View } from "../view.js";

const ACTIONS: Record<AuditRow["action"], Parameters<typeof tag>> = {
  create: ["Created", "accent"],
  update: ["Settings changed", "accent"],
  adopt: ["Taken over", "accent"],
  accept: ["Approved", "good"],
  decline: ["Declined", "warn"],
  cancel: ["Withdrew"],
  invite: ["Invited", "good"],
  leave: ["Left"],
  kick: ["Kicked", "bad"],
  ban: ["Banned", "bad"],
  unban: ["Unbanned"],
  "set-role": ["Role changed", "accent"],
  "delete-messages": ["Messages deleted", "bad"],
};
const ACTORS = new Map([
  ["owner", "the bot"],
  ["settings", "steward.yaml"],
  ["rules", "the access rules"],
  ["gate", "the gate"],
  ["console", "the console"],
  ["api", "the command line or API"],
]);

export function audit(context: Context): View<AnswerOf<"GET /api/audit">> {
  /** Where each page that was turned to begins. */
  const trail: number[] = [];
  const turn = (label: string, enabled: boolean, move: () => void): Tree => {
    const onclick = (): void => {
      move();
      void context.reload().then(() => scrollTo(0, 0));
    };
    return h("button.small", { type: "button", disabled: !enabled, onclick }, label);
  };
  return {
    load: () => call("GET /api/audit", { ...context.scope, person: context.detail, before: trail.at(-1) }),
    actions: () =>
      context.detail !== "" && [
        h("span.muted", {}, `Only ${shortKey(context.detail)}`),
        h("a.button", { href: "#/audit" }, "Show everyone"),
      ],
    render({ items, next }) {
      if (items.length === 0) {
        return h(
          "div.card",
          {},
          empty(
            "audit",
            "Nothing recorded",
            "Every approval, invitation, kick and ban is listed here, with who did it and why.",
          ),
        );
      }
      return h(
        "section.card.flush",
        {},
        h(
          "ol.list.log",
          {},
          items.map((row) => entry(row, context.organisation().name)),
        ),
        (next !== undefined || trail.length > 0) &&
          h(
            "div.pager",
            {},
            turn("Newer", trail.length > 0, () => trail.pop()),
            turn("Older", next !== undefined, () => next !== trail.at(-1) && trail.push(next ?? 0)),
          ),
      );
    },
  };
}

function link(who: Person): Tree {
  return h("a", { href: `#/audit/${who.chatKey}`, title: who.chatKey }, h("bdi", {}, nameOf(who)));
}

function entry(
  { seq, atMs, action, actor, actorPerson, target, detail, reason }: AuditRow,
  organisation: string,
): Tree {
  const by: Child = actorPerson ? link(actorPerson) : (ACTORS.get(actor) ?? actor);
  return h(
    "li",
    { key: seq },
    h("span.what", {}, tag(...ACTIONS[action])),
    h(
      "div.story",
      {},
      target ? link(target) : h("strong", {}, organisation),
      detail && [" (", h("bdi", {}, detail), ")"],
      actor !== target?.key && h("span.muted", {}, " by ", by),
      reason && h("p.said.muted", { dir: "auto" }, `“${reason}”`),
    ),
    h("time.meta", {}, dateTime(atMs)),
  );
}
