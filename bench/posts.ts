// Members flood a channel, and each post is verified, stored and passed to a handler.
import assert from "node:assert/strict";
import type { KeyPair } from "../src/crypto/keys.js";
import { admit } from "./rig/admit.js";
import { postFloorMs } from "./rig/floor.js";
import { Hub } from "./rig/hub.js";
import { cpuMsOfProcess, MB, memoryOf, untilIdle } from "./rig/measure.js";
import { POST_PREFIX, type Post, posts } from "./rig/messages.js";
import { MODES, type Mode } from "./rig/owner.js";
import { type Figure, type Section, shown } from "./rig/report.js";
import { Scope } from "./rig/scope.js";
import { NO_STATUS_GO, StatusGo } from "./rig/status-go.js";
import { botFolder, Steward, TALLY_PLUGIN } from "./rig/steward.js";
import { Tally } from "./rig/tally.js";

interface Load {
  readonly members: number;
  readonly posts: number;
}

interface Flood {
  readonly perSecond: number;
  readonly eachCpuMs: number;
  readonly peakBytes: number;
}

/** `deliver` sends the posts, and gives the time at which the owner had handled them all. */
async function flood(
  hub: Hub,
  owner: Steward | StatusGo,
  load: Load,
  deliver: (parcels: Post[], members: readonly KeyPair[]) => Promise<number>,
): Promise<Flood> {
  const { members } = await admit(hub, owner, load.members);
  const parcels = posts(members, owner.chatId, load.posts);
  // status-go goes on reading its own descriptions for a while.
  await untilIdle(owner.pid);
  const startCpuMs = cpuMsOfProcess(owner.pid);
  const startMs = performance.now();
  const endMs = await deliver(parcels, members);
  const eachCpuMs = (cpuMsOfProcess(owner.pid) - startCpuMs) / load.posts;
  const { peakBytes } = memoryOf(owner.pid);
  assert.equal(await owner.storedPosts(POST_PREFIX), load.posts, "Each post must be stored.");
  return { perSecond: (1000 * load.posts) / (endMs - startMs), eachCpuMs, peakBytes };
}

function floodSteward(mode: Mode, load: Load): Promise<Flood> {
  return Scope.run(async (scope) => {
    const hub = await Hub.start(scope);
    const owner = await Steward.run(scope, botFolder(scope, hub, { mode, plugins: [TALLY_PLUGIN] }));
    return flood(hub, owner, load, async (parcels, members) => {
      const tally = new Tally(hub, owner, members);
      await hub.publishAll([...parcels, tally.question]);
      return tally.answeredAtMs(parcels.length);
    });
  });
}

function floodStatusGo(load: Load): Promise<Flood | undefined> {
  return Scope.run(async (scope) => {
    const hub = await Hub.start(scope);
    const owner = await StatusGo.start(scope, hub);
    if (!owner) return undefined;
    return flood(hub, owner, load, async (parcels) => {
      await hub.publishAll(parcels, owner.pace);
      await owner.received(parcels);
      return performance.now();
    });
  });
}

function figuresOf(run: Flood, floorMs: number, floors?: number): Figure[] {
  return [
    { name: "Posts a second", value: run.perSecond, unit: "" },
    {
      name: "Processor time for one",
      value: run.eachCpuMs,
      unit: "ms",
      floor: floorMs,
      atMost: floors && floors * floorMs,
    },
    { name: "Peak resident memory", value: run.peakBytes / MB, unit: "MB" },
  ];
}

export async function* benchPosts(load: Load = { members: 1000, posts: 10_000 }): AsyncGenerator<Section> {
  const title = `${shown(load.posts)} posts by ${shown(load.members)} members`;
  const floorMs = await postFloorMs();
  const peer = await floodStatusGo(load);
  yield peer
    ? { title: `${title}, status-go`, figures: figuresOf(peer, floorMs) }
    : { title: `${title}, status-go: ${NO_STATUS_GO}`, figures: [] };
  for (const mode of MODES) {
    const run = await floodSteward(mode, load);
    const hasTargets = mode === "relay";
    const figures = figuresOf(run, floorMs, hasTargets ? 4 : undefined);
    if (peer) {
      const value = run.perSecond / peer.perSecond;
      figures.push({
        name: "Speed, against status-go",
        value,
        unit: "×",
        atLeast: hasTargets ? 10 : undefined,
      });
    }
    yield { title: `${title}, ${mode} mode`, figures };
  }
}
