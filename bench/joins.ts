// A crowd asks to join at once, and each is answered with a grant.
import { MAX_MEMBERS } from "../src/organisation/rules/limits.js";
import { type Admitted, admit } from "./rig/admit.js";
import { joinFloorMs } from "./rig/floor.js";
import { Hub } from "./rig/hub.js";
import { MB } from "./rig/measure.js";
import { MODES, type Mode } from "./rig/owner.js";
import { type Figure, type Section, shown } from "./rig/report.js";
import { Scope } from "./rig/scope.js";
import { NO_STATUS_GO, StatusGo } from "./rig/status-go.js";
import { botFolder, Steward } from "./rig/steward.js";

/** The bot is a member too. */
const ROOM = MAX_MEMBERS - 1;

function joinSteward(mode: Mode, count: number): Promise<Admitted> {
  return Scope.run(async (scope) => {
    const hub = await Hub.start(scope);
    return admit(
      hub,
      await Steward.run(scope, botFolder(scope, hub, { mode })),
      count,
      Math.min(count, ROOM),
    );
  });
}

function joinStatusGo(count: number): Promise<Admitted | undefined> {
  return Scope.run(async (scope) => {
    const hub = await Hub.start(scope);
    const owner = await StatusGo.start(scope, hub);
    return owner && admit(hub, owner, count);
  });
}

function figuresOf(
  run: Admitted,
  floorMs: number,
  targets?: { mb: number; count: number; peakMb: number },
): Figure[] {
  return [
    { name: "Until the last answer", value: run.elapsedMs, unit: "ms", floor: floorMs },
    { name: "Processor time", value: run.cpuMs, unit: "ms", floor: floorMs },
    { name: "Published", value: run.publishedBytes / MB, unit: "MB", atMost: targets?.mb },
    { name: "Descriptions", value: run.descriptions, unit: "", atMost: targets?.count },
    { name: "Peak resident memory", value: run.peakBytes / MB, unit: "MB", atMost: targets?.peakMb },
  ];
}

export async function* benchJoins(count = 1000): AsyncGenerator<Section> {
  const title = `${shown(count)} joins`;
  const floorMs = count * (await joinFloorMs());
  const peer = await joinStatusGo(count);
  yield peer
    ? { title: `${title}, status-go`, figures: figuresOf(peer, floorMs) }
    : { title: `${title}, status-go: ${NO_STATUS_GO}`, figures: [] };
  for (const mode of MODES) {
    const run = await joinSteward(mode, count);
    const figures = figuresOf(run, floorMs, { mb: 10, count: 30, peakMb: 300 });
    if (peer) {
      figures.push(
        { name: "Speed, against status-go", value: peer.elapsedMs / run.elapsedMs, unit: "×", atLeast: 10 },
        {
          name: "Processor time, of status-go's",
          value: (100 * run.cpuMs) / peer.cpuMs,
          unit: "%",
          atMost: 10,
        },
      );
    }
    yield { title: `${title}, ${mode} mode`, figures };
  }
}

/** What one join costs as the crowd grows, up to the member limit and past it. */
export async function* benchCrowds(counts = [1000, 5000, 50_000]): AsyncGenerator<Section> {
  const floorMs = await joinFloorMs();
  for (const mode of MODES) {
    let firstMs: number | undefined;
    for (const count of counts) {
      const run = await joinSteward(mode, count);
      const eachMs = run.cpuMs / count;
      const figures = figuresOf(run, count * floorMs);
      figures.push({
        name: "Processor time for one",
        value: eachMs,
        unit: "ms",
        floor: floorMs,
        atMost: firstMs && 2 * firstMs,
      });
      firstMs ??= eachMs;
      const refused = count - run.members.length;
      if (refused > 0) {
        figures.push(
          { name: "Refused, past the member limit", value: refused, unit: "" },
          { name: "Time for one refusal", value: run.refusingMs / refused, unit: "ms" },
        );
      }
      yield { title: `${shown(count)} joins, ${mode} mode`, figures };
    }
  }
}
