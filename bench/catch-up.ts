// Members post while the bot is stopped. It starts, reads them from Store, and handles each.
import assert from "node:assert/strict";
import { setTimeout as pause } from "node:timers/promises";
import { admit } from "./rig/admit.js";
import { postFloorMs } from "./rig/floor.js";
import { Hub } from "./rig/hub.js";
import { cpuMsOfProcess, MB, memoryOf } from "./rig/measure.js";
import { POST_PREFIX, posts } from "./rig/messages.js";
import { type Section, shown } from "./rig/report.js";
import { Scope } from "./rig/scope.js";
import { botFolder, Steward, TALLY_PLUGIN } from "./rig/steward.js";
import { Tally } from "./rig/tally.js";

/** What "linear" and "flat" allow a larger run, in time for one message and in memory, over the first. */
const TOLERANCE = 1.25;

interface Run {
  readonly eachMs: number;
  readonly eachCpuMs: number;
  readonly peakMb: number;
}

/** Its times begin with the process, because catching up begins before the bot is ready. */
function catchUp(memberCount: number, count: number): Promise<Run> {
  return Scope.run(async (scope) => {
    const hub = await Hub.start(scope);
    const folder = botFolder(scope, hub, { mode: "light", plugins: [TALLY_PLUGIN] });
    const before = await Steward.run(scope, folder);
    const { members } = await admit(hub, before, memberCount);
    await before.stop();
    await hub.publishAll(posts(members, before.chatId, count));
    const tally = new Tally(hub, before, members);
    // Store orders by timestamp, and in no useful way within one.
    await pause(2);
    await hub.publish(tally.question);

    const startMs = performance.now();
    const owner = await Steward.run(scope, folder);
    const eachMs = ((await tally.answeredAtMs(count)) - startMs) / count;
    const run = {
      eachMs,
      eachCpuMs: cpuMsOfProcess(owner.pid) / count,
      peakMb: memoryOf(owner.pid).peakBytes / MB,
    };
    assert.equal(await owner.storedPosts(POST_PREFIX), count, "Each post must be stored.");
    return run;
  });
}

export async function* benchCatchUp(
  members = 1000,
  counts = [10_000, 100_000, 200_000],
): AsyncGenerator<Section> {
  const floor = await postFloorMs();
  let first: Run | undefined;
  for (const count of counts) {
    const run = await catchUp(members, count);
    yield {
      title: `Catching up on ${shown(count)} posts, light mode`,
      figures: [
        {
          name: "From the start to the last post",
          value: run.eachMs * count,
          unit: "ms",
          floor: floor * count,
        },
        {
          name: "Time for one",
          value: run.eachMs,
          unit: "ms",
          floor,
          atMost: first && TOLERANCE * first.eachMs,
        },
        { name: "Processor time for one", value: run.eachCpuMs, unit: "ms", floor },
        {
          name: "Peak resident memory",
          value: run.peakMb,
          unit: "MB",
          atMost: first && TOLERANCE * first.peakMb,
        },
      ],
    };
    first ??= run;
  }
}
