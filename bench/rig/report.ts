/** One measured number. */
export interface Figure {
  readonly name: string;
  readonly value: number;
  readonly unit: string;
  /** The least that it could be, in the same unit and from the same run. */
  readonly floor?: number;
  readonly atMost?: number | undefined;
  readonly atLeast?: number | undefined;
}

/** The figures of one run, or why it was not made. */
export interface Section {
  readonly title: string;
  readonly figures: readonly Figure[];
}

const WIDTHS = [44, 14, 20, 22];

export function misses({ value, atMost = Infinity, atLeast = -Infinity }: Figure): boolean {
  return !(value <= atMost && value >= atLeast);
}

/** Three significant digits, or all of a whole number. */
export function shown(value: number): string {
  const digits = value >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
  return value.toLocaleString("en", digits);
}

export function render({ title, figures }: Section): string {
  const lines = figures.map((figure) => {
    const { name, value, unit, floor, atMost, atLeast } = figure;
    const amount = (label: string, number: number | undefined): string =>
      number === undefined ? "" : `${label}${shown(number)} ${unit}`;
    const target = amount("target ≤ ", atMost) || amount("target ≥ ", atLeast);
    const verdict = target && (misses(figure) ? "MISSED" : "met");
    const cells = [name, amount("", value), amount("floor ", floor), target, verdict];
    return `  ${cells.map((cell, at) => cell.padEnd(WIDTHS[at] ?? 0)).join(" ")}`.trimEnd();
  });
  return [title, ...lines].join("\n");
}
