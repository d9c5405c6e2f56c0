import type { Page } from "../../../organisation/types.js";
import { type Child, h } from "../dom.js";
import { number } from "../format.js";

/** The browser never holds more rows than this, however long the list. */
const PAGE_SIZE = 50;

/** Where in a long list a page is, and the buttons that move it. */
export class Pager {
  offset = 0;
  readonly #moved: () => unknown;

  constructor(moved: () => unknown) {
    this.#moved = moved;
  }

  /** Steps back when the list has shrunk past this page. */
  async load<Item>(
    fetch: (paging: { offset: number; limit: number }) => Promise<Page<Item>>,
  ): Promise<Page<Item>> {
    const { offset } = this;
    const page = await fetch({ offset, limit: PAGE_SIZE });
    if (page.items.length > 0 || offset === 0 || offset !== this.offset) return page;
    this.offset = Math.max(0, Math.ceil(page.total / PAGE_SIZE) - 1) * PAGE_SIZE;
    return fetch({ offset: this.offset, limit: PAGE_SIZE });
  }

  render({ total }: Page<unknown>): Child {
    if (total <= PAGE_SIZE) return undefined;
    const step = (label: string, offset: number): Child => {
      const onclick = (): void => {
        this.offset = offset;
        this.#moved();
      };
      return h("button.small", { type: "button", disabled: offset < 0 || offset >= total, onclick }, label);
    };
    const range = `${number(this.offset + 1)}–${number(Math.min(total, this.offset + PAGE_SIZE))} of ${number(total)}`;
    return h(
      "div.pager",
      {},
      h("span.muted", {}, range),
      step("Previous", this.offset - PAGE_SIZE),
      step("Next", this.offset + PAGE_SIZE),
    );
  }
}
