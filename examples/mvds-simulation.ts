// Compares MVDS's two modes on a lossy network. The same arguments always give the same table.
//   npm run example -- mvds-simulation --nodes 8 --loss 0,50,90 --seed 7
import { parseArgs } from "node:util";
import { decodeMvds, encodeMvds, type MvdsMode, MvdsNode } from "waku-steward/protocol";

const GROUP = `0x${"01".repeat(32)}` as const;

/** Each option's default, least and greatest value. */
const OPTIONS = {
  nodes: [5, 2, 50],
  /** How many of the following nodes in a ring each node is linked to, both ways. */
  sharing: [2, 1, 49],
  writers: [2, 1, 50],
  /** For each writer. */
  messages: [20, 1, 1000],
  /** Epochs between a writer's messages. */
  interval: [5, 1, 1000],
  /** Bytes in a message. */
  size: [1000, 16, 100_000],
  /** Epochs after which a run is cut off. */
  epochs: [1000, 1, 100_000],
  seed: [1, 1, 2 ** 31 - 2],
} as const;

type Settings = Record<keyof typeof OPTIONS, number>;

function wholeNumber(name: string, text: string, least: number, greatest: number): number {
  const value = /^\d+$/.test(text) ? Number(text) : Number.NaN;
  if (value >= least && value <= greatest) return value;
  throw new Error(`--${name} takes a whole number from ${least} to ${greatest}, not "${text}".`);
}

function readArguments(): { settings: Settings; losses: number[] } {
  const names = [...Object.keys(OPTIONS), "loss"];
  const { values } = parseArgs({
    options: Object.fromEntries(names.map((name) => [name, { type: "string" }] as const)),
  });
  const entries = Object.entries(OPTIONS).map(([name, [fallback, least, greatest]]) => [
    name,
    wholeNumber(name, values[name] ?? `${fallback}`, least, greatest),
  ]);
  const settings = Object.fromEntries(entries) as Settings;
  if (settings.writers > settings.nodes) throw new Error("--writers cannot be more than --nodes.");
  const losses = (values.loss ?? "0,10,30,50,70,90")
    .split(",")
    .map((text) => wholeNumber("loss", text, 0, 100));
  return { settings, losses };
}

function simulate(settings: Settings, mode: MvdsMode, lossPercent: number): (string | number)[] {
  let state = settings.seed;
  const isLost = (): boolean => {
    state = (state * 48_271) % (2 ** 31 - 1);
    return state % 100 < lossPercent;
  };

  const nodes = Array.from({ length: settings.nodes }, () => new MvdsNode({ mode }));
  for (const [index, node] of nodes.entries()) {
    for (let step = 1; step <= Math.min(settings.sharing, nodes.length - 1); step++) {
      const other = (index + step) % nodes.length;
      node.addPeer(GROUP, `${other}`);
      nodes[other]?.addPeer(GROUP, `${index}`);
    }
  }

  const latencies: number[] = [];
  const carried = new Set<string>();
  let bytes = 0;
  let resends = 0;
  const lastWrite = (settings.messages - 1) * settings.interval;
  for (let epoch = 0; epoch < settings.epochs; epoch++) {
    if (epoch <= lastWrite && epoch % settings.interval === 0) {
      for (const [index, node] of nodes.slice(0, settings.writers).entries()) {
        // The timestamp is the epoch of writing, from which the receiver works out the latency.
        node.send(GROUP, new Uint8Array(settings.size).fill(index), { timestamp: epoch });
      }
    }
    // Every node speaks before any listens, so a hop takes one epoch.
    const sent = nodes.flatMap((node, from) =>
      [...node.tick(epoch)].map(([to, payload]) => ({ from, to, payload })),
    );
    for (const { from, to, payload } of sent) {
      const encoded = encodeMvds(payload);
      bytes += encoded.length;
      for (const { timestamp, body } of payload.messages) {
        const copy = `${from} ${to} ${timestamp} ${body[0]}`;
        if (carried.has(copy)) resends += 1;
        carried.add(copy);
      }
      if (isLost()) continue;
      for (const { message } of nodes[Number(to)]?.receive(`${from}`, decodeMvds(encoded)) ?? []) {
        latencies.push(epoch + 1 - message.timestamp);
      }
    }
    if (epoch >= lastWrite && nodes.every((node) => node.nextEpoch === undefined)) break;
  }

  const wanted = settings.writers * settings.messages * (settings.nodes - 1);
  const count = latencies.sort((a, b) => a - b).length;
  const percentile = (share: number): number | string => latencies[Math.ceil(count * share) - 1] ?? "-";
  const delivered = `${((100 * count) / wanted).toFixed(1)}%`;
  return [
    mode,
    `${lossPercent}%`,
    delivered,
    percentile(0.5),
    percentile(0.95),
    count ? Math.round(bytes / count) : "-",
    resends,
  ];
}

try {
  const { settings, losses } = readArguments();
  const header = ["mode", "loss", "delivered", "median epochs", "p95 epochs", "bytes/delivery", "resends"];
  const rows = losses.flatMap((loss) => [
    simulate(settings, "batch", loss),
    simulate(settings, "interactive", loss),
  ]);
  console.log(
    Object.entries(settings)
      .map(([name, value]) => `${name} ${value}`)
      .join(", "),
  );
  for (const [mode, ...cells] of [header, ...rows]) {
    console.log(
      `${mode}`.padEnd(11) +
        cells.map((cell, index) => `${cell}`.padStart((header[index + 1]?.length ?? 0) + 3)).join(""),
    );
  }
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  process.exitCode = 2;
}
