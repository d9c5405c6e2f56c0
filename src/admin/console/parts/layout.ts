import { type Child, h, type Tree } from "../dom.js";

export function card(title: Child, aside: Child, ...content: Child[]): Tree {
  return h("section.card", {}, h("div.heading", {}, h("h2", {}, title), aside), content);
}

export function tag(text: Child, tone: "" | "good" | "warn" | "bad" | "accent" = ""): Tree {
  return h("span.tag", { class: tone }, text);
}

/** Names with their values. */
export function facts(...rows: readonly (readonly [string, Child] | false)[]): Tree {
  return h(
    "dl.facts",
    {},
    rows.map((row) => row && h("div", {}, h("dt", {}, row[0]), h("dd", {}, row[1]))),
  );
}

/** A table that scrolls sideways when it must, by keyboard too. */
export function table(label: string, columns: readonly string[], rows: readonly (readonly Child[])[]): Tree {
  return h(
    "div.scroll",
    { tabindex: 0, role: "region", "aria-label": label },
    h(
      "table",
      {},
      h(
        "thead",
        {},
        h(
          "tr",
          {},
          columns.map((column) => h("th", { scope: "col" }, column)),
        ),
      ),
      h(
        "tbody",
        {},
        rows.map((cells) =>
          h(
            "tr",
            {},
            cells.map((cell) => h("td", {}, cell)),
          ),
        ),
      ),
    ),
  );
}
