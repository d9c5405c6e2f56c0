import type { Clock } from "../base/clock.js";
import type { Client } from "../client/client.js";
import type { RawWaku } from "../client/raw.js";
import type { Engine } from "./engine.js";
import type { Host } from "./plugins/host.js";

// Views of the clock and the client whose timers, listeners and subscriptions end with the plugin.

export function ownedClock(host: Host, clock: Clock, engine: () => Engine): Clock {
  return {
    now: () => clock.now(),
    after(delayMs, callback) {
      const cancel = host.own(() => {
        const timer = clock.after(delayMs, () => {
          cancel();
          void engine().dispatcher.call(host, "a timer", callback);
        });
        return () => timer.cancel();
      });
      return { cancel };
    },
  };
}

export function ownedClient(host: Host, engine: Engine): Client {
  const { client, dispatcher } = engine;
  const subscribe: RawWaku["subscribe"] = async (topic, handler, options) => {
    let ended = false;
    const close = await client.raw.subscribe(
      topic,
      (message) => {
        if (!ended && host.state === "active")
          return dispatcher.call(host, `the subscription to ${topic}`, () => handler(message));
        return undefined;
      },
      options,
    );
    return host.hold(() => {
      ended = true;
      // Closing forgets how far history was read, which the next start needs to know.
      if (!engine.stopping) close();
    });
  };
  const on: Client["on"] = (name, listener) =>
    host.own(() =>
      client.on(name, (event) => dispatcher.call(host, `a listener for "${name}"`, () => listener(event))),
    );
  return overriding(client, { on, raw: overriding(client.raw, { subscribe }) });
}

function overriding<Target extends object>(target: Target, overrides: Partial<Target>): Target {
  return new Proxy(target, {
    get(_, name) {
      const value: unknown = Reflect.get(Object.hasOwn(overrides, name) ? overrides : target, name);
      // Private fields are not found through a proxy.
      return typeof value === "function" && name !== "constructor" ? value.bind(target) : value;
    },
  });
}
