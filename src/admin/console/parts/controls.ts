import { type Child, h, type Tree, typed } from "../dom.js";
import { type IconName, icon } from "./icons.js";
import { action } from "./toast.js";

/** `style` is classes, such as `primary small`. `work` may return a text to show. */
export function button(style: string, label: Child, work: () => unknown, name?: string): Tree {
  return h("button", { type: "button", class: style, "aria-label": name, onclick: action(work) }, label);
}

export function iconButton(name: IconName, label: string, work: () => unknown): Tree {
  return h(
    "button.bare",
    { type: "button", title: label, "aria-label": label, onclick: action(work) },
    icon(name),
  );
}

export function field(label: string, control: Tree, hint?: Child): Tree {
  return h("div.field", {}, h("label", {}, h("span", {}, label), control), hint && h("small", {}, hint));
}

/** A text to copy, with its button. */
export function copyable(label: string, text: string): Tree {
  const copy = async (): Promise<string> => {
    if (!navigator.clipboard)
      throw new Error("The browser allows copying only over HTTPS. Select the text instead.");
    await navigator.clipboard.writeText(text);
    return "Copied.";
  };
  return h("div.copyable", {}, h("code", {}, text), iconButton("copy", `Copy ${label}`, copy));
}

/** A row of buttons of which one is pressed. */
export function choices<Value extends string>(
  label: string,
  options: Readonly<Record<Value, string>>,
  chosen: Value,
  choose: (value: Value) => void,
): Tree {
  const option = (value: Value): Tree =>
    h(
      "button",
      { type: "button", "aria-pressed": value === chosen, onclick: () => choose(value) },
      options[value],
    );
  return h(
    "div.choices",
    { role: "group", "aria-label": label },
    (Object.keys(options) as Value[]).map(option),
  );
}

export function searchBox(label: string, search: (text: string) => void): Tree {
  const props = {
    type: "search",
    placeholder: label,
    "aria-label": label,
    maxlength: 200,
    spellcheck: "false",
  };
  return h(
    "div.search",
    {},
    icon("search"),
    h("input", { ...props, oninput: (event) => search(typed(event)) }),
  );
}
