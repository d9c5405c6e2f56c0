import type { Clock } from "../base/clock.js";
import type { Client } from "../client/client.js";
import { internalsOf } from "../client/internals.js";
import { listenRaw, type RawMessage, type RawSubscribeOptions, type RawWaku } from "../client/raw.js";
import { RAW_EVENT } from "./dispatcher.js";
import type { Engine } from "./engine.js";
import type { Host } from "./plugins/host.js";
import type { Handling } from "./runner.js";

// Views of the clock and the client whose timers, listeners and subscriptions end with the plugin.

/** Raw Waku, where a subscription's handler has the same promises as an event's. */
export interface OwnedRaw extends Pick<RawWaku, "publish" | "query"> {
  /** Subscribe in `setup`, so that the subscription is there for the messages that a crash left waiting. */
  subscribe(
    topic: string,
    handler: (message: RawMessage & Handling) => unknown,
    options?: RawSubscribeOptions,
  ): Promise<() => void>;
}

export type OwnedClient = Client & { readonly raw: OwnedRaw };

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

export function ownedClient(host: Host, engine: Engine): OwnedClient {
  const { client, dispatcher, registry } = engine;
  const subscribe: OwnedRaw["subscribe"] = async (topic, handler, options = {}) => {
    const id = host.nextId(`${RAW_EVENT} ${topic}`);
    const what = `the subscription to ${topic}`;
    const registration = { host, id, what, callback: handler, timeoutMs: undefined };
    const disown = host.own(() => {
      registry.subscriptions.set(id, registration);
      return () => registry.subscriptions.delete(id);
    });
    const { core } = internalsOf(client);
    const events = core.journal.sink<{ [RAW_EVENT]: RawMessage }>();
    // In the commit that marks the message as seen, so that no crash can come between the two.
    const take = (message: RawMessage): void => {
      const current = engine.stopping
        ? host.state !== "new"
        : registry.subscriptions.get(id) === registration;
      if (current) events.emit(RAW_EVENT, message, { lane: id, id: message.id });
    };
    const close = await core.effects
      .outside(() => listenRaw(core, topic, options, take))
      .catch((error) => {
        disown();
        throw error;
      });
    return host.hold(() => {
      disown();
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

function overriding<Target extends object, Overrides extends object>(
  target: Target,
  overrides: Overrides,
): Target & Overrides {
  return new Proxy(target, {
    get(_, name) {
      const value: unknown = Reflect.get(Object.hasOwn(overrides, name) ? overrides : target, name);
      // Private fields are not found through a proxy.
      return typeof value === "function" && name !== "constructor" ? value.bind(target) : value;
    },
  }) as Target & Overrides;
}
