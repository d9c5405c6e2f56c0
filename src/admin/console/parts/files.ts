import type { Offer } from "../../api-types.js";
import { download } from "../api.js";
import { type Child, h } from "../dom.js";
import { count } from "../format.js";
import { button } from "./controls.js";
import { icon } from "./icons.js";

/** The files that a plugin offers, folded away. */
export function fileList(plugin: string, files: readonly Offer[]): Child {
  const entry = ({ name, title }: Offer): Child =>
    h(
      "li",
      { key: name },
      button("small link", [icon("download"), h("span.clip", {}, name)], () =>
        download("GET /api/plugin-file", { plugin, name }, name),
      ),
      title !== name && h("small", {}, title),
    );
  return (
    files.length > 0 &&
    h("details", {}, h("summary", {}, count(files.length, "download")), h("ul.files", {}, files.map(entry)))
  );
}
