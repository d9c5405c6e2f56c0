import type { OrganisationRow, Status } from "../api-types.js";
import { type Child, h, type Tree, typed } from "./dom.js";
import { number } from "./format.js";
import { PAGES, type Page } from "./pages.js";
import { iconButton } from "./parts/controls.js";
import { icon } from "./parts/icons.js";
import { notice } from "./parts/states.js";
import { isDark, switchTheme } from "./theme.js";

export interface ShellState {
  readonly status: Status;
  readonly organisation: OrganisationRow | undefined;
  readonly page: Page;
  readonly place: string;
  /** Why what is shown may be out of date. */
  readonly stale: string | undefined;
  readonly actions: Child;
  readonly content: Child;
  choose(organisationId: string): void;
  redraw(): void;
  signOut(): void;
}

/** What surrounds every page: the navigation, the title, and whatever is wrong with the bot. */
export function shell(state: ShellState): Tree {
  const { status, organisation, page, stale } = state;
  const title = page.title ?? page.label;
  const waiting = organisation?.waitingRequests ? `(${organisation.waitingRequests}) ` : "";
  document.title = `${waiting}${title} · ${organisation?.name ?? status.name}`;
  const problems = stale
    ? [`${stale} What you see may be out of date; this page keeps trying.`]
    : status.problems;
  return h(
    "div.shell",
    {},
    h(
      "button.skip",
      { onclick: () => document.querySelector<HTMLElement>("h1")?.focus() },
      "Skip to the page",
    ),
    h("header.side", {}, brand(state), navigation(state), footer(state)),
    h(
      "main",
      {},
      h("div.title", {}, h("h1", { tabindex: -1 }, title), h("div.row", {}, state.actions)),
      problems.map((problem) => notice("bad", problem)),
      organisation?.state === "adopting" &&
        notice(
          "warn",
          "Looking for this organisation's latest description. Changes have to wait until it is found.",
        ),
      h("div.stack", { key: state.place }, state.content),
    ),
  );
}

function brand({ status, organisation, choose }: ShellState): Tree {
  const name =
    status.organisations.length > 1
      ? h(
          "select",
          {
            "aria-label": "Organisation",
            value: organisation?.id,
            onchange: (event) => choose(typed(event)),
          },
          status.organisations.map(({ id, name, waitingRequests }) =>
            h("option", { key: id, value: id }, name, waitingRequests > 0 && ` (${waitingRequests} waiting)`),
          ),
        )
      : h(
          "div.clip",
          {},
          h("strong.clip", {}, organisation?.name ?? status.name),
          h("small", {}, "Steward console"),
        );
  return h("div.brand", {}, h("img", { src: "icon.svg", alt: "", width: 34, height: 34 }), name);
}

function navigation({ status, organisation, page }: ShellState): Tree {
  const link = (each: Page): Tree => {
    const badge = each.badge?.(status, organisation) ?? 0;
    return h(
      "a",
      { href: `#/${each.id}`, "aria-current": each === page ? "page" : undefined },
      icon(each.id),
      h("span", {}, each.label),
      badge > 0 && h("span.badge", { class: each.id }, badge > 999 ? "999+" : number(badge)),
    );
  };
  return h("nav", { "aria-label": "Pages" }, PAGES.map(link));
}

function footer({ status, stale, redraw, signOut }: ShellState): Tree {
  const [tone, word] = stale
    ? ["bad", "No answer"]
    : status.healthy
      ? ["good", "Healthy"]
      : ["bad", "Needs a look"];
  return h(
    "div.foot",
    {},
    h("span.state", { class: tone }, word),
    iconButton(isDark() ? "sun" : "moon", `Use the ${isDark() ? "light" : "dark"} theme`, () => {
      switchTheme();
      redraw();
    }),
    iconButton("leave", "Sign out", signOut),
  );
}
