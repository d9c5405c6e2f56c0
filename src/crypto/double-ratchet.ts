import { equalBytes } from "../base/bytes.js";
import { isStewardError, StewardError } from "../base/errors.js";

/** One message may skip this many keys of a chain. Status apps allow the same. */
export const MAX_SKIP = 1000;
/** A ratchet keeps this many keys of messages that have not come, dropping the oldest. */
export const MAX_SKIPPED_KEYS = 2000;
/** A skipped key is erased once the peer has changed its ratchet key this many times. */
export const MAX_SKIPPED_TURNS = 32;

/** A private key with its public key, as the suite puts it on the wire. */
export interface DhKeys {
  readonly privateKey: Uint8Array;
  readonly publicKey: Uint8Array;
}

export interface RatchetHeader {
  /** The sender's ratchet key. */
  readonly key: Uint8Array;
  /** The message's place in its chain, from 0. */
  readonly n: number;
  /** The length of the sender's previous chain. */
  readonly pn: number;
}

export interface RatchetMessage {
  readonly header: RatchetHeader;
  readonly ciphertext: Uint8Array;
}

/** The curve, key derivations and cipher of a ratchet. */
export interface RatchetSuite {
  generateKeys(): DhKeys;
  /** Throws `BAD_KEY` for a public key that the curve refuses. */
  dh(privateKey: Uint8Array, publicKey: Uint8Array): Uint8Array;
  rootStep(rootKey: Uint8Array, secret: Uint8Array): { rootKey: Uint8Array; chainKey: Uint8Array };
  chainStep(chainKey: Uint8Array): { chainKey: Uint8Array; messageKey: Uint8Array };
  /** Must authenticate the header too. */
  seal(messageKey: Uint8Array, header: RatchetHeader, plaintext: Uint8Array): Uint8Array;
  open(messageKey: Uint8Array, message: RatchetMessage): Uint8Array | undefined;
}

interface Chain {
  readonly key: Uint8Array;
  readonly length: number;
}

interface SkippedKey {
  readonly ratchetKey: Uint8Array;
  readonly n: number;
  readonly turn: number;
  readonly messageKey: Uint8Array;
}

/** Plain, secret data that no function here changes. Keep only the latest: an older one repeats keys. */
export interface RatchetState {
  readonly rootKey: Uint8Array;
  /** Absent until the initiator's first message. */
  readonly own?: DhKeys | undefined;
  /** Absent until the responder has received. */
  readonly remoteKey?: Uint8Array | undefined;
  /** Absent when the next message starts a new chain under a fresh key. */
  readonly sending?: Chain | undefined;
  readonly receiving?: Chain | undefined;
  readonly previousLength: number;
  /** How many ratchet keys of the peer's have been seen. */
  readonly turns: number;
  /** Oldest first. */
  readonly skipped: readonly SkippedKey[];
}

/** The state of the side that writes first, to a peer whose first ratchet key it knows. */
export function initiateRatchet(sharedSecret: Uint8Array, remoteKey: Uint8Array): RatchetState {
  return { rootKey: sharedSecret, remoteKey, previousLength: 0, turns: 0, skipped: [] };
}

/** The state of the side that is written to. It cannot send before it has received. */
export function acceptRatchet(sharedSecret: Uint8Array, { privateKey, publicKey }: DhKeys): RatchetState {
  return { rootKey: sharedSecret, own: { privateKey, publicKey }, previousLength: 0, turns: 0, skipped: [] };
}

/** Whether the peer could open one more message even if it has missed the whole sending chain. */
export function canSend(state: RatchetState): boolean {
  return state.remoteKey !== undefined && (state.sending?.length ?? 0) < MAX_SKIP;
}

/** Encrypts one message. Save the new state before the message leaves. */
export function ratchetEncrypt(
  suite: RatchetSuite,
  state: RatchetState,
  plaintext: Uint8Array,
): { state: RatchetState; message: RatchetMessage } {
  let { rootKey, own, sending } = state;
  if (!state.remoteKey) {
    throw new StewardError("NOT_ALLOWED", "The responder of a ratchet must receive before it can send.");
  }
  if (!own || !sending) {
    own = suite.generateKeys();
    const root = suite.rootStep(rootKey, suite.dh(own.privateKey, state.remoteKey));
    rootKey = root.rootKey;
    sending = { key: root.chainKey, length: 0 };
  }
  const header = { key: own.publicKey, n: sending.length, pn: state.previousLength };
  const { chainKey, messageKey } = suite.chainStep(sending.key);
  return {
    state: { ...state, rootKey, own, sending: { key: chainKey, length: sending.length + 1 } },
    message: { header, ciphertext: suite.seal(messageKey, header, plaintext) },
  };
}

/**
 * Decrypts one message. Undefined when it is forged, repeated, for another ratchet or over {@link MAX_SKIP}
 * ahead; the state given is then still the one to use.
 */
export function ratchetDecrypt(
  suite: RatchetSuite,
  state: RatchetState,
  message: RatchetMessage,
): { state: RatchetState; plaintext: Uint8Array } | undefined {
  const { header } = message;
  const late = state.skipped.find(
    ({ n, ratchetKey }) => n === header.n && equalBytes(ratchetKey, header.key),
  );
  if (late) {
    const plaintext = suite.open(late.messageKey, message);
    return (
      plaintext && { state: { ...state, skipped: state.skipped.filter((key) => key !== late) }, plaintext }
    );
  }

  const current =
    state.remoteKey && equalBytes(state.remoteKey, header.key) ? state : turn(suite, state, header);
  const reached = current && skipTo(suite, current, header.n);
  if (!reached?.receiving) return undefined;
  const { chainKey, messageKey } = suite.chainStep(reached.receiving.key);
  const plaintext = suite.open(messageKey, message);
  const receiving = { key: chainKey, length: header.n + 1 };
  return plaintext && { state: trimSkipped({ ...reached, receiving }, MAX_SKIPPED_KEYS), plaintext };
}

/** The state with no more than `limit` skipped keys. */
export function trimSkipped(state: RatchetState, limit: number): RatchetState {
  const recent = state.skipped.filter((key) => state.turns - key.turn < MAX_SKIPPED_TURNS);
  return { ...state, skipped: recent.slice(Math.max(0, recent.length - limit)) };
}

/** Closes the receiving chain and opens the one of the header's key. */
function turn(suite: RatchetSuite, state: RatchetState, header: RatchetHeader): RatchetState | undefined {
  const closed = state.receiving ? skipTo(suite, state, header.pn) : state;
  if (!closed?.own) return undefined;
  let secret: Uint8Array;
  try {
    secret = suite.dh(closed.own.privateKey, header.key);
  } catch (error) {
    if (isStewardError(error, "BAD_KEY")) return undefined;
    throw error;
  }
  const { rootKey, chainKey } = suite.rootStep(closed.rootKey, secret);
  return {
    ...closed,
    rootKey,
    // The peer changes its key only after seeing a new one of ours, so this one has done its work.
    own: undefined,
    remoteKey: Buffer.from(header.key),
    sending: undefined,
    receiving: { key: chainKey, length: 0 },
    previousLength: closed.sending?.length ?? 0,
    turns: closed.turns + 1,
  };
}

/** Moves the receiving chain on to message `n`, keeping the keys that it passes. */
function skipTo(suite: RatchetSuite, state: RatchetState, n: number): RatchetState | undefined {
  const { receiving, remoteKey } = state;
  if (!receiving || !remoteKey) return undefined;
  if (n === receiving.length) return state;
  if (!Number.isInteger(n) || n < receiving.length || n - receiving.length > MAX_SKIP) return undefined;
  const skipped = [...state.skipped];
  let key = receiving.key;
  for (let passed = receiving.length; passed < n; passed++) {
    const { chainKey, messageKey } = suite.chainStep(key);
    skipped.push({ ratchetKey: remoteKey, n: passed, turn: state.turns, messageKey });
    key = chainKey;
  }
  return { ...state, receiving: { key, length: n }, skipped };
}
