import { currentActor } from "../storage/effects.js";

let watchers = 0;

function onRejection(reason: unknown): void {
  const actor = currentActor();
  if (actor) actor.report(reason);
  else if (process.listenerCount("unhandledRejection") === 1) throw reason;
}

function onException(error: Error): void {
  const actor = currentActor();
  if (actor) {
    actor.report(error);
  } else if (process.listenerCount("uncaughtException") === 1) {
    process.off("uncaughtException", onException);
    process.nextTick(() => {
      throw error;
    });
  }
}

/**
 * Until the returned function is called, a promise that a plugin forgot to await, or a throw in a callback of
 * its own, is reported against that plugin. Any other such failure ends the process as usual.
 */
export function catchStrayFailures(): () => void {
  if (watchers++ === 0) process.on("unhandledRejection", onRejection).on("uncaughtException", onException);
  return () => {
    if (--watchers === 0)
      process.off("unhandledRejection", onRejection).off("uncaughtException", onException);
  };
}
