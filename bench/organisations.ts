// One process owns many organisations, restarts, and sits idle.
import assert from "node:assert/strict";
import { setTimeout as pause } from "node:timers/promises";
import { Hub } from "./rig/hub.js";
import { cpuMsOfProcess, MB, memoryOf } from "./rig/measure.js";
import { MODES } from "./rig/owner.js";
import type { Section } from "./rig/report.js";
import { Scope } from "./rig/scope.js";
import { botFolder, Steward } from "./rig/steward.js";

/** It rests for a twelfth of `idleMs`, and is then watched for `idleMs`, which spreads the collection after a start. */
export async function* benchOrganisations(organisations = 100, idleMs = 120_000): AsyncGenerator<Section> {
  for (const mode of [...MODES, "local"] as const) {
    yield await Scope.run(async (scope) => {
      const folder = botFolder(scope, await Hub.start(scope), { mode, organisations });
      const firstStartMs = performance.now();
      const first = await Steward.run(scope, folder);
      const firstReadyMs = performance.now() - firstStartMs;
      await first.stop();

      const startMs = performance.now();
      const { pid, organisationIds } = await Steward.run(scope, folder);
      const readyMs = performance.now() - startMs;
      assert.equal(new Set(organisationIds).size, organisations);
      assert.deepEqual(organisationIds, first.organisationIds);
      await pause(idleMs / 12);
      const startCpuMs = cpuMsOfProcess(pid);
      await pause(idleMs);
      const idleCpuMs = cpuMsOfProcess(pid) - startCpuMs;
      return {
        title: `${organisations} organisations, ${mode === "local" ? "with the embedded node" : `${mode} mode`}`,
        figures: [
          { name: "Ready, the first time", value: firstReadyMs, unit: "ms" },
          { name: "Ready, from an existing database", value: readyMs, unit: "ms", atMost: 5000 },
          { name: "Resident memory, idle", value: memoryOf(pid).residentBytes / MB, unit: "MB", atMost: 300 },
          { name: "Share of one core, idle", value: (100 * idleCpuMs) / idleMs, unit: "%", atMost: 1 },
        ],
      };
    });
  }
}
