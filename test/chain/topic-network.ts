import { ManualClock } from "../../src/base/manual-clock.js";
import { MAX_STORE_DRIFT_MS } from "../../src/network/transport.js";

/** A network whose Relay carries anything, and whose Store keeps only what is dated near its own clock. */
export function topicNetwork(clock = new ManualClock(Date.now())) {
  const listeners = new Set();
  return {
    clock,
    stored: [],
    storeIsDown: false,
    async publish(contentTopic, payload, { timestampMs = clock.now(), store = true, relay = true } = {}) {
      const message = { contentTopic, payload, timestampMs };
      if (store && Math.abs(timestampMs - clock.now()) <= MAX_STORE_DRIFT_MS) this.stored.push(message);
      for (const listener of listeners)
        if (relay && listener.contentTopic === contentTopic) listener.handler(message);
    },
    async subscribe(contentTopic, handler) {
      const listener = { contentTopic, handler };
      listeners.add(listener);
      return () => listeners.delete(listener);
    },
    async *query(contentTopic, { fromMs, toMs }) {
      if (this.storeIsDown) throw new Error("no Store peer");
      yield* this.stored.filter(
        (m) => m.contentTopic === contentTopic && m.timestampMs >= fromMs && m.timestampMs <= toMs,
      );
    },
  };
}
