import type { Page } from "../../../organisation/types.js";
import type { MemberFilter, MemberRow, Person } from "../../api-types.js";
import { call, download } from "../api.js";
import { h, type Tree, typed } from "../dom.js";
import { count, when } from "../format.js";
import { button, choices, searchBox } from "../parts/controls.js";
import { icon } from "../parts/icons.js";
import { tag } from "../parts/layout.js";
import { Pager } from "../parts/pager.js";
import { nameOf, person } from "../parts/person.js";
import { empty } from "../parts/states.js";
import type { Context, View } from "../view.js";
import { askInvite } from "./invite.js";
import { askBan, memberButtons, showMember } from "./moderation.js";

const GROUPS = { everyone: "Everyone", admins: "Admins", banned: "Banned" };
const SORTS = { role: "Admins first", name: "By name", newest: "Newest first", oldest: "Oldest first" };
const TYPING_PAUSE_MS = 120;

type Group = keyof typeof GROUPS;
type Listing = Page<MemberRow | Person> & { readonly group: Group; readonly search: string };

export function members(context: Context): View<Listing> {
  const { scope } = context;
  const pager = new Pager(() => context.reload().then(() => scrollTo(0, 0)));
  const wanted = { group: "everyone" as Group, search: "", sort: "role" as keyof typeof SORTS };
  const filter = ({ group, search, sort } = wanted): MemberFilter => ({
    search,
    sort,
    role: group === "admins" ? "admin" : undefined,
  });
  let typing: ReturnType<typeof setTimeout> | undefined;

  function want(change: Partial<typeof wanted>, delayMs = 0): void {
    Object.assign(wanted, change);
    pager.offset = 0;
    clearTimeout(typing);
    typing = setTimeout(context.reload, delayMs);
  }

  function member(row: MemberRow): Tree {
    const role = { owner: tag("This bot"), admin: tag("Admin", "accent"), member: undefined }[row.role];
    return h(
      "li.member",
      { key: row.key },
      h(
        "button.who",
        { type: "button", title: "Show details", onclick: () => showMember(context, row) },
        person(row, role),
      ),
      h("span.meta", {}, row.joinedAtMs !== undefined && when(row.joinedAtMs)),
      h("span.row.end.tools", {}, memberButtons(context, row)),
    );
  }

  function outcast(row: Person): Tree {
    const unban = async (): Promise<string> => {
      await call("POST /api/unban", { ...scope, people: [row.key] });
      await context.reload();
      return `${nameOf(row)} can ask to join again.`;
    };
    return h(
      "li",
      { key: `banned ${row.key}` },
      h("span.who", {}, person(row, tag("Banned", "bad"))),
      h(
        "span.row.end",
        {},
        h("a.button.small", { href: `#/audit/${row.chatKey}` }, "History"),
        button("small", "Unban", unban, `Unban ${nameOf(row)}`),
      ),
    );
  }

  function nobody({ group, search }: Listing): Tree {
    if (search)
      return empty("search", "Nobody matches", "Try part of a name, a chat key or a wallet address.");
    if (group === "banned")
      return empty(
        "check",
        "Nobody is banned",
        "People you ban are listed here, where you can lift the ban.",
      );
    if (group === "admins")
      return empty(
        "members",
        "No admins yet",
        "Admins help you run things. Choose a member under Everyone, and make them one.",
      );
    return empty(
      "members",
      "No members yet",
      "Share the link on the overview, or invite people by their chat keys.",
    );
  }

  return {
    async load() {
      const asked = { ...wanted };
      const page = await pager.load<MemberRow | Person>((paging) =>
        asked.group === "banned"
          ? call("GET /api/bans", { ...scope, ...paging, search: asked.search })
          : call("GET /api/members", { ...scope, ...paging, ...filter(asked) }),
      );
      return { ...page, ...asked };
    },
    actions: () => [
      button("", [icon("download"), "Export"], () =>
        download(
          "GET /api/members.csv",
          { ...scope, ...(wanted.group === "banned" ? {} : filter()) },
          `${context.organisation().key}-members.csv`,
        ),
      ),
      button("primary", [icon("plus"), "Invite"], () => askInvite(context)),
    ],
    render(listing) {
      const { items, total, group, search } = listing;
      const sorting = h(
        "select",
        {
          "aria-label": "Order",
          value: wanted.sort,
          onchange: (event) => want({ sort: typed(event) as keyof typeof SORTS }),
        },
        Object.entries(SORTS).map(([value, label]) => h("option", { value }, label)),
      );
      const onlyTheBot = group === "everyone" && !search && total === 1;
      return h(
        "section.card.flush",
        {},
        h(
          "div.toolbar",
          {},
          searchBox("Search by name, key or wallet", (text) =>
            want({ search: text.trim() }, TYPING_PAUSE_MS),
          ),
          choices("Show", GROUPS, wanted.group, (chosen) => want({ group: chosen })),
          group === "banned" ? button("", "Ban a key", () => askBan(context)) : sorting,
        ),
        total > 0 &&
          h(
            "p.caption",
            { role: "status" },
            h("span", {}, count(total, "person", "people")),
            group !== "banned" && h("span", { "aria-hidden": true }, "Joined"),
          ),
        h(
          "ul.list",
          {},
          items.map((row) => ("role" in row ? member(row) : outcast(row))),
        ),
        (total === 0 || onlyTheBot) && nobody(listing),
        pager.render(listing),
      );
    },
  };
}
