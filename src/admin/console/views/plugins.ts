import type { AnswerOf, PluginRow } from "../../api-types.js";
import { call } from "../api.js";
import { type Child, h, type Tree } from "../dom.js";
import { count, when } from "../format.js";
import { fileList } from "../parts/files.js";
import { icon } from "../parts/icons.js";
import { card, table, tag } from "../parts/layout.js";
import { Pager } from "../parts/pager.js";
import { empty, notice } from "../parts/states.js";
import type { Context, View } from "../view.js";

/** The list of plugins or, when the address names one, a table that a plugin offers. */
export function plugins(context: Context): View {
  const named = new URLSearchParams(context.detail);
  return named.has("plugin") ? offeredTable(context, named) : list();
}

function list(): View<AnswerOf<"GET /api/plugins">> {
  return {
    load: () => call("GET /api/plugins", {}),
    render({ items }) {
      if (items.length > 0)
        return items.toSorted((a, b) => Math.sign(b.failureCount) - Math.sign(a.failureCount)).map(plugin);
      return h(
        "div.card",
        {},
        empty(
          "plugins",
          "No plugins",
          "Plugins give the bot its commands and schedules. List them under plugins: in steward.yaml.",
        ),
      );
    },
  };
}

function plugin({
  name,
  description,
  commands,
  schedules,
  failures,
  failureCount,
  tables,
  files,
  problem,
}: PluginRow): Tree {
  const [latest, ...older] = failures.map(({ atMs, during, message }) => [
    h("small", {}, when(atMs), `, in ${during}`),
    h("p.said", {}, message),
  ]);
  const planned = schedules.filter((each) => each.schedule ?? each.nextRunAtMs ?? each.lastRunAtMs);
  const runs = planned.map((each): Child[] => [
    each.name,
    each.schedule ?? "Once",
    each.lastRunAtMs === undefined ? "Not yet" : when(each.lastRunAtMs),
    each.running ? "Running now" : each.nextRunAtMs === undefined ? "None" : when(each.nextRunAtMs),
  ]);
  const offers = tables.map((each) =>
    h(
      "a.button.small",
      { href: `#/plugins/${new URLSearchParams({ plugin: name, ...each })}` },
      icon("audit"),
      `Table: ${each.title}`,
    ),
  );
  return h(
    "div.plugin",
    { key: name },
    card(
      name,
      failureCount > 0 ? tag(count(failureCount, "error"), "bad") : tag("Working", "good"),
      description && h("p.muted", {}, description),
      latest &&
        notice(
          "bad",
          latest,
          older.length > 0 && h("details", {}, h("summary", {}, "Earlier errors"), older),
        ),
      runs.length > 0 && table(`Schedules of ${name}`, ["Schedule", "Runs", "Last run", "Next run"], runs),
      commands.length > 0 &&
        h(
          "details",
          {},
          h("summary", {}, count(commands.length, "command")),
          table(
            `Commands of ${name}`,
            ["Command", "What it does"],
            commands.map((each) => [h("code", {}, each.usage), each.description]),
          ),
        ),
      problem && notice("warn", problem),
      fileList(name, files),
      offers.length > 0 && h("div.row", {}, offers),
    ),
  );
}

function offeredTable(context: Context, named: URLSearchParams): View<AnswerOf<"GET /api/plugin-table">> {
  const [plugin = "", name = "", title = ""] = ["plugin", "name", "title"].map(
    (part) => named.get(part) ?? "",
  );
  const pager = new Pager(context.reload);
  return {
    load: () => pager.load((paging) => call("GET /api/plugin-table", { plugin, name, ...paging })),
    actions: () => h("a.button", { href: "#/plugins" }, "All plugins"),
    render(page) {
      const columns = Object.keys(page.items[0] ?? {});
      const rows = page.items.map((row) => columns.map((column) => h("bdi", {}, String(row[column] ?? ""))));
      const content =
        rows.length > 0
          ? table(title, columns, rows)
          : empty("audit", "Nothing here yet", "The plugin has no rows to show.");
      return card(title || name, tag(plugin), content, pager.render(page));
    },
  };
}
