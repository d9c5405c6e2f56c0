import { onTestFinished } from "vitest";
import { utf8 } from "../../src/base/bytes.js";
import { ManualClock } from "../../src/base/manual-clock.js";
import { openCore } from "../../src/messenger/core.js";
import { MemoryNetwork } from "../../src/network/memory-network.js";
import { signApplication } from "../../src/wire/application.js";

export const NOTE = 1;
export const TOPIC = "a topic";
export const PUBLIC = { kind: "topic", topic: TOPIC, layer: "public" } as const;

/** Bare messengers on a memory network, each collecting the notes that it accepts. */
export function coreWorld(faults = {}, seed = 1) {
  const clock = new ManualClock();
  const network = new MemoryNetwork({ clock, faults, seed });
  async function start(options = {}) {
    const core = openCore({ clock, ...options });
    const transport = network.connect();
    const received = [];
    core.messenger.handle(NOTE, (message) => void received.push(message));
    core.messenger.listen({ name: TOPIC });
    await core.messenger.start(transport);
    onTestFinished(() => core.close({ crash: true }));
    await clock.advance(0);
    return {
      ...core,
      transport,
      received,
      texts: () => received.map(({ payload }) => Buffer.from(payload).toString()),
      dropped: () => Object.fromEntries(core.messenger.counters.dropped),
      send(text, route = PUBLIC, sendOptions = undefined) {
        const signed = signApplication(core.identity, NOTE, typeof text === "string" ? utf8(text) : text);
        core.messenger.send(route, signed.bytes, sendOptions);
        return signed;
      },
    };
  }
  return { clock, network, start };
}
