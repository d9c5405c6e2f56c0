import { h, type Tree } from "../dom.js";

/** Scanners need this many light squares around the code. */
const MARGIN = 4;

/** Always dark on light, since some scanners cannot read the reverse. */
export function qrCode(rows: readonly string[]): Tree {
  const size = rows.length + 2 * MARGIN;
  const runs = rows.flatMap((row, y) =>
    [...row.matchAll(/1+/g)].map(
      ({ 0: { length }, index }) => `M${index + MARGIN} ${y + MARGIN}h${length}v1h-${length}z`,
    ),
  );
  return h(
    "svg.qr",
    { viewBox: `0 0 ${size} ${size}`, role: "img", "aria-label": "QR code of the link" },
    h("path", { d: runs.join("") }),
  );
}
