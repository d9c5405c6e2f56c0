import type { Page } from "../../../organisation/types.js";
import type { DecisionRow, RequestRow } from "../../api-types.js";
import { call } from "../api.js";
import { h, type Tree } from "../dom.js";
import { count, number, when } from "../format.js";
import { button } from "../parts/controls.js";
import { ask } from "../parts/dialog.js";
import { icon } from "../parts/icons.js";
import { tag } from "../parts/layout.js";
import { Pager } from "../parts/pager.js";
import { nameOf, person } from "../parts/person.js";
import { empty } from "../parts/states.js";
import type { Context, View } from "../view.js";
import { reasonField, reasonOf } from "./moderation.js";

const MAX_SELECTED = 10_000;
const WHY_EMPTY = {
  open: "This organisation is open, so people join without asking.",
  "on-request": "New requests appear here as they arrive, unless the join policy decides them first.",
  "invitation-only": "This organisation is by invitation only. Invite people under Members.",
};

type Route = "POST /api/approve" | "POST /api/decline";

function idOf({ key, channel }: RequestRow): string {
  return `${key} ${channel?.chatId ?? ""}`;
}

export function requests(context: Context): View<Page<RequestRow>> {
  const { scope } = context;
  const pager = new Pager(context.reload);
  /** Decisions name the requests that were ticked, so one that arrives meanwhile is never swept in. */
  const selected = new Map<string, RequestRow>();
  const everyone = async (): Promise<readonly RequestRow[]> =>
    (await call("GET /api/requests", { ...scope, limit: MAX_SELECTED })).items;

  function select(rows: readonly RequestRow[], on: boolean): void {
    for (const row of rows) {
      if (on) selected.set(idOf(row), row);
      else selected.delete(idOf(row));
    }
    context.redraw();
  }

  async function decide(route: Route, rows: readonly RequestRow[], reason?: string): Promise<string> {
    const ready = rows.filter(({ state }) => state === "waiting" || route === "POST /api/decline");
    const decisions: DecisionRow[] = [];
    const place = Math.max(
      0,
      [...document.querySelectorAll(".list > li")].findIndex((row) => row.matches(":focus-within")),
    );
    try {
      for (const channel of new Set(ready.map((row) => row.channel?.chatId ?? ""))) {
        const group = ready.filter((row) => (row.channel?.chatId ?? "") === channel);
        const people = group.map(({ key }) => key);
        decisions.push(...(await call(route, { ...scope, people, channel, reason })).decisions);
        select(group, false);
      }
    } finally {
      await context.reload();
      // The button has gone with its row. The focus goes to a tick box, where a key held down decides nothing.
      const boxes = [...document.querySelectorAll<HTMLElement>(".list input")];
      const next = boxes[place] ?? boxes.at(-1) ?? document.querySelector("h1");
      if (document.activeElement === document.body) next?.focus();
    }
    return summary(route, decisions, rows.length - ready.length);
  }

  function declineSelected(): void {
    const rows = [...selected.values()];
    ask({
      title: `Decline ${count(rows.length, "request")}?`,
      body: [h("p.muted", {}, "They are told, and can ask again."), reasonField()],
      confirm: {
        label: "Decline",
        danger: true,
        run: (form) => decide("POST /api/decline", rows, reasonOf(form)),
      },
    });
  }

  function toolbar({ items, total }: Page<RequestRow>): Tree {
    const ticked = items.filter((row) => selected.has(idOf(row))).length;
    const checked = ticked === items.length;
    const box = {
      type: "checkbox",
      checked,
      indeterminate: ticked > 0 && !checked,
      "aria-label": "Select this page",
    };
    return h(
      "div.toolbar",
      {},
      h(
        "label.row",
        {},
        h("input", { ...box, onchange: () => select(items, !checked) }),
        selected.size > 0 ? `${number(selected.size)} selected` : `${number(total)} waiting`,
      ),
      checked &&
        selected.size < total &&
        button("small link", `Select all ${number(total)}`, async () => select(await everyone(), true)),
      selected.size > 0 &&
        h(
          "div.row.end",
          {},
          button("small", "Decline selected", declineSelected),
          button("small primary", "Approve selected", () =>
            decide("POST /api/approve", [...selected.values()]),
          ),
        ),
    );
  }

  function item(row: RequestRow): Tree {
    const name = nameOf(row);
    const checked = selected.has(idOf(row));
    return h(
      "li",
      { key: idOf(row), class: checked && "selected" },
      h(
        "label.who",
        {},
        h("input", {
          type: "checkbox",
          checked,
          "aria-label": `Select ${name}`,
          onchange: () => select([row], !checked),
        }),
        person(row),
      ),
      h(
        "span.meta",
        {},
        row.channel && tag(`For #${row.channel.name}`, "accent"),
        row.ensName && tag(["Claims ", h("bdi.clip", {}, row.ensName)]),
        when(row.receivedAtMs),
      ),
      h(
        "span.row.end",
        {},
        button("small", "Decline", () => decide("POST /api/decline", [row]), `Decline ${name}`),
        row.state === "checking"
          ? tag("Checking the chain", "warn")
          : button(
              "small soft",
              [icon("check"), "Approve"],
              () => decide("POST /api/approve", [row]),
              `Approve ${name}`,
            ),
      ),
    );
  }

  return {
    async load() {
      const page = await pager.load((paging) => call("GET /api/requests", { ...scope, ...paging }));
      const ticked = [...selected.keys()];
      if (ticked.length === 0) return page;
      const open = new Map(
        (page.total > page.items.length ? await everyone() : page.items).map((row) => [idOf(row), row]),
      );
      for (const id of ticked.filter((each) => selected.has(each))) {
        const row = open.get(id);
        if (row) selected.set(id, row);
        else selected.delete(id);
      }
      return page;
    },
    render(page) {
      if (page.total > 0)
        return h(
          "section.card.flush",
          {},
          toolbar(page),
          h("ul.list", {}, page.items.map(item)),
          pager.render(page),
        );
      const next = h("a.button", { href: "#/overview" }, "Get the share link");
      return h(
        "section.card",
        {},
        empty("requests", "Nobody is waiting", WHY_EMPTY[context.organisation().access], next),
      );
    },
  };
}

function summary(route: Route, decisions: readonly DecisionRow[], checking: number): string {
  const those = (outcome: DecisionRow["outcome"], before: string, after: string): string | false => {
    const [first, ...more] = decisions.filter((decision) => decision.outcome === outcome);
    return (
      first !== undefined &&
      `${before}${more.length > 0 ? count(more.length + 1, "request") : nameOf(first)}${after}`
    );
  };
  return [
    those("accepted", "Approved ", "."),
    those("declined", "Declined ", route === "POST /api/approve" ? ", since there is no room." : "."),
    those("unchanged", "Already settled: ", "."),
    checking > 0 && `${count(checking, "request")} must first pass the check on the chain.`,
  ]
    .filter(Boolean)
    .join(" ");
}
