import { type Child, h, type Tree } from "../dom.js";
import { button } from "./controls.js";
import { type IconName, icon } from "./icons.js";

/** Says why there is nothing here, and what to do next. */
export function empty(picture: IconName, title: string, advice: Child, next?: Child): Tree {
  return h("div.empty", {}, h("span.halo", {}, icon(picture)), h("h2", {}, title), h("p", {}, advice), next);
}

export function failure(message: string, retry: () => unknown): Tree {
  return h(
    "div.failure",
    { role: "alert" },
    empty("warning", "This could not be loaded", message, button("", "Try again", retry)),
  );
}

export function loading(): Tree {
  return h("p.loading", { role: "status" }, "Loading…");
}

export function notice(tone: "bad" | "warn", ...content: Child[]): Tree {
  return h("div.notice", { class: tone, role: "alert" }, icon("warning"), h("div", {}, content));
}

export function noOrganisation(): Tree {
  const advice = [
    "Add one under ",
    h("code", {}, "organisations:"),
    " in steward.yaml, and start the bot again.",
  ];
  return h("div.card", {}, empty("members", "This bot runs no organisation", advice));
}
