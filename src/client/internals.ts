import type { Messages } from "../chat/messages/messages.js";
import type { Core } from "../messenger/core.js";
import type { Registry } from "../organisation/registry.js";

/** What the layers above a client need from it, and its users do not. */
export interface ClientInternals {
  readonly core: Core;
  readonly messages: Messages;
  readonly registry: Registry;
}

const internals = new WeakMap<object, ClientInternals>();

export function keepInternals(client: object, parts: ClientInternals): void {
  internals.set(client, parts);
}

export function internalsOf(client: object): ClientInternals {
  const parts = internals.get(client);
  if (!parts) throw new TypeError("Expected a Client.");
  return parts;
}
