// Pages are described as trees and patched into place, so that a live update keeps focus, scroll and typing.
// Strings only ever become text nodes and attribute values: nothing here parses HTML.

export type Child = Tree | string | number | false | null | undefined | readonly Child[];

type Handlers = {
  readonly [Name in keyof HTMLElementEventMap as `on${Name}`]?: (event: HTMLElementEventMap[Name]) => unknown;
};

export interface Props extends Handlers {
  /** Tells siblings apart, so that an element follows its item when a list changes. */
  readonly key?: string | number;
  /** CSS custom properties. The content security policy allows no `style` attribute. */
  readonly vars?: Readonly<Record<string, string | number>>;
  readonly [attribute: string]: unknown;
}

export interface Tree {
  readonly tag: string;
  readonly props: Props;
  readonly children: readonly Child[];
}

const SVG = "http://www.w3.org/2000/svg";
/** What a user changes by typing or clicking, which attributes no longer govern after that. */
const LIVE = new Set(["value", "checked", "indeterminate"]);
const drawn = new WeakMap<Node, { identity: string; props: Props }>();

/** An element. `selector` is a tag and its classes, such as `button.primary`. */
export function h(selector: string, props: Props = {}, ...children: Child[]): Tree {
  const [tag = "div", ...classes] = selector.split(".");
  const names = [...classes, props.class].filter(Boolean).join(" ");
  return { tag, props: { ...props, class: names || undefined }, children };
}

/** Makes the children of `parent` match `content`. */
export function draw(parent: Element, content: Child): void {
  const spare = new Map([...parent.childNodes].map((node) => [drawn.get(node)?.identity, node]));
  const nodes = placed(content, "").map(([identity, child]) => {
    const node = spare.get(identity) ?? create(parent, child);
    if (typeof child !== "string") update(node as HTMLElement, child);
    else if (node.textContent !== child) node.textContent = child;
    drawn.set(node, { identity, props: typeof child === "string" ? {} : child.props });
    return node;
  });
  const kept = new Set(nodes);
  for (const node of [...parent.childNodes]) if (!kept.has(node)) node.remove();
  let next = parent.firstChild;
  for (const node of nodes) {
    if (node === next) next = node.nextSibling;
    else parent.insertBefore(node, next);
  }
}

/** The current text of the field that raised an event. */
export function typed(event: Event): string {
  return (event.target as HTMLInputElement).value;
}

/** Each child with its identity: its key, or else its place, which an absent sibling does not shift. */
function placed(child: Child, place: string): [string, Tree | string][] {
  if (child === false || child === null || child === undefined) return [];
  if (typeof child !== "object") return [[place, String(child)]];
  if (!("tag" in child)) return child.flatMap((inner, index) => placed(inner, `${place}/${index}`));
  const { key } = child.props;
  return [[`${child.tag} ${key === undefined ? place : `=${key}`}`, child]];
}

function create(parent: Element, child: Tree | string): ChildNode {
  if (typeof child === "string") return document.createTextNode(child);
  const isDrawing = child.tag === "svg" || parent.namespaceURI === SVG;
  return isDrawing ? document.createElementNS(SVG, child.tag) : document.createElement(child.tag);
}

function update(element: HTMLElement, { props, children }: Tree): void {
  const before = drawn.get(element)?.props ?? {};
  // First, since a select can only take the value of an option that it has.
  draw(element, children);
  for (const name of new Set([...Object.keys(before), ...Object.keys(props)])) {
    const value = props[name];
    if (name === "key") continue;
    if (name === "vars") {
      for (const [variable, setting] of Object.entries(props.vars ?? {})) {
        element.style.setProperty(`--${variable}`, String(setting));
      }
    } else if (name.startsWith("on") || LIVE.has(name)) {
      if (Reflect.get(element, name) !== value || value === "") Reflect.set(element, name, value ?? null);
    } else if (value !== before[name]) {
      const absent = value === undefined || (value === false && !name.startsWith("aria-"));
      if (absent) element.removeAttribute(name);
      else element.setAttribute(name, String(value));
    }
  }
}
