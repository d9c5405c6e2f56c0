// Members send `!echo` at a steady rate, and each waits for the reply.
import assert from "node:assert/strict";
import { setTimeout as pause } from "node:timers/promises";
import { contentTopicOf, universalTopic } from "../src/wire/topics.js";
import { admit } from "./rig/admit.js";
import { diskSyncMs, postFloorMs } from "./rig/floor.js";
import { type Heard, Hub } from "./rig/hub.js";
import { cpuMsOfProcess, percentile, untilCount } from "./rig/measure.js";
import { posts, repliesIn } from "./rig/messages.js";
import { MODES, type Mode } from "./rig/owner.js";
import { type Section, shown } from "./rig/report.js";
import { Scope } from "./rig/scope.js";
import { botFolder, Steward } from "./rig/steward.js";

const PER_SECOND = 100;
/** This share of the commands is reported apart: they find the code not yet compiled. */
const COLD_SHARE = 0.25;

interface Load {
  readonly members: number;
  readonly commands: number;
}

function converse(mode: Mode, load: Load): Promise<{ delaysMs: number[]; cpuMs: number }> {
  return Scope.run(async (scope) => {
    const hub = await Hub.start(scope);
    const owner = await Steward.run(scope, botFolder(scope, hub, { mode, plugins: ["echo"] }));
    const { members } = await admit(hub, owner, load.members);
    const commands = posts(members, owner.chatId, load.commands, (number) => `!echo ${number}`);
    const fresh = hub.follow();
    const sentAtMs: number[] = [];
    const sending: Promise<void>[] = [];
    const startCpuMs = cpuMsOfProcess(owner.pid);
    const startMs = performance.now();
    // On a fixed schedule, so that a slow reply cannot hold back the commands that would show it.
    for (const [number, command] of commands.entries()) {
      await pause(Math.max(0, startMs + (1000 * number) / PER_SECOND - performance.now()));
      sentAtMs.push(performance.now());
      sending.push(hub.publish(command));
    }
    await Promise.all(sending);
    const topic = contentTopicOf(universalTopic(owner.organisationId));
    const heard: Heard[] = [];
    await untilCount("replies", load.commands, () =>
      heard.push(...fresh().filter((each) => each.contentTopic === topic)),
    );
    const cpuMs = cpuMsOfProcess(owner.pid) - startCpuMs;

    const replies = repliesIn(heard, owner);
    assert.deepEqual(
      replies.map(({ parentId, text }) => [parentId, text]),
      commands.map(({ id }, number) => [id, String(number)]),
    );
    return { delaysMs: replies.map(({ atMs }, number) => atMs - (sentAtMs[number] ?? 0)), cpuMs };
  });
}

export async function* benchCommands(
  load: Load = { members: 1000, commands: 4000 },
): AsyncGenerator<Section> {
  const cpuFloorMs = await postFloorMs({ reply: true });
  const floor = cpuFloorMs + (await diskSyncMs());
  for (const mode of MODES) {
    const { delaysMs, cpuMs } = await converse(mode, load);
    const coldMs = delaysMs.splice(0, Math.ceil(COLD_SHARE * load.commands));
    yield {
      title: `${shown(load.commands)} commands at ${PER_SECOND} a second, ${mode} mode`,
      figures: [
        { name: "Command to reply, median", value: percentile(delaysMs, 0.5), unit: "ms", floor, atMost: 10 },
        { name: "99th percentile", value: percentile(delaysMs, 0.99), unit: "ms", floor, atMost: 50 },
        { name: "Slowest", value: percentile(delaysMs, 1), unit: "ms", floor },
        {
          name: `The first ${shown(coldMs.length)}, median`,
          value: percentile(coldMs, 0.5),
          unit: "ms",
          floor,
        },
        { name: "Their 99th percentile", value: percentile(coldMs, 0.99), unit: "ms", floor },
        { name: "Processor time for one", value: cpuMs / load.commands, unit: "ms", floor: cpuFloorMs },
      ],
    };
  }
}
