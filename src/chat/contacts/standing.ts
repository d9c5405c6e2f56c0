import { type ContactRequestPropagatedState, ContactRequestState } from "../../wire/generated/contact.js";
import type { ContactState } from "./model.js";

const { NONE, SENT, RECEIVED, DISMISSED } = ContactRequestState;

/**
 * What each side has done about the other, as Status keeps it: `local` is our part and `remote` theirs. A part
 * moves only on a higher clock, so both ends settle on the same standing in whatever order the news arrives.
 */
export type Standing = Readonly<ContactRequestPropagatedState>;

export const STRANGERS: Standing = { localState: NONE, localClock: 0, remoteState: NONE, remoteClock: 0 };

export const weAdded = ({ localState }: Standing): boolean => localState === SENT;
export const theyAdded = ({ remoteState }: Standing): boolean => remoteState === RECEIVED;
export const lastClock = ({ localClock, remoteClock }: Standing): number => Math.max(localClock, remoteClock);

export function stateOf(standing: Standing): Exclude<ContactState, "blocked"> {
  if (standing.localState === DISMISSED) return "dismissed";
  if (weAdded(standing)) return theyAdded(standing) ? "mutual" : "sent";
  return theyAdded(standing) ? "received" : "none";
}

/** After our request or acceptance. */
export function added(standing: Standing, localClock: number): Standing {
  return { ...standing, localState: SENT, localClock };
}

export function dismissed(standing: Standing, localClock: number): Standing {
  return { ...standing, localState: DISMISSED, localClock };
}

/** After our removal, which undoes both parts. */
export function removed(clock: number): Standing {
  return { ...STRANGERS, localClock: clock, remoteClock: clock };
}

/** After their request or acceptance. */
export function asked(standing: Standing, clock: number): Standing {
  return clock > standing.remoteClock ? { ...standing, remoteState: RECEIVED, remoteClock: clock } : standing;
}

/** After their removal. It undoes what either side did before it, but not our dismissal. */
export function retracted(standing: Standing, clock: number): Standing {
  const keepsOurs = clock <= standing.localClock || standing.localState === DISMISSED;
  return {
    ...standing,
    ...(keepsOurs ? {} : { localState: NONE, localClock: clock }),
    ...(clock > standing.remoteClock ? { remoteState: NONE, remoteClock: clock } : {}),
  };
}

/** After hearing how they see it. Their word is taken for our part only when it says that it has ended. */
export function reconciled(standing: Standing, theirs: Standing): Standing {
  const ended = theirs.remoteState === NONE ? retracted(standing, theirs.remoteClock) : standing;
  if (weAdded(theirs)) return asked(ended, theirs.localClock);
  return theirs.localState === NONE ? retracted(ended, theirs.localClock) : ended;
}

/** Whether they have missed something that we did, and so are wrong about whether we have added them. */
export function isBehind(standing: Standing, theirs: Standing): boolean {
  return theirs.remoteClock < standing.localClock && theyAdded(theirs) !== weAdded(standing);
}
