import { randomUUID } from "node:crypto";
import { proto_lightpush } from "@waku/proto";
import { type Clock, SECOND_MS, sleep } from "../../base/clock.js";
import { messageOf, StewardError } from "../../base/errors.js";
import type { Peer } from "../peers/peer.js";
import type { WakuMessage } from "../transport.js";
import { checkSize, toProto } from "../waku/message.js";
import { describeVerdict, PROTOCOLS, STATUS } from "../waku/protocols.js";
import { Turns } from "./turns.js";

/** Further sends wait their turn, since a node limits the streams that one peer may have open. */
const MAX_PUSHES_IN_FLIGHT = 32;
/** A peer over its rate limit is left alone for this long: its allowance is shared, and refills with time. */
export const RATE_LIMIT_REST_MS = SECOND_MS;
const REQUEST = { maxBytes: 64 * 1024 };

interface Refusal {
  readonly reason: string;
  readonly tooLarge?: boolean;
  readonly tooOften?: boolean;
}

export function offersLightPush(peer: Peer): boolean {
  return !peer.historyOnly && peer.offers(PROTOCOLS.lightPushV3, PROTOCOLS.lightPushV2);
}

/** Hands each message to one service node, turning to the next when one does not take it. */
export class LightPush {
  readonly #turns = new Turns(MAX_PUSHES_IN_FLIGHT);
  /** The last peer that took a message. Staying with it keeps messages in order. */
  #favourite: Peer | undefined;

  /** The peers that said to slow down, each with the end of its rest. */
  readonly #resting = new Map<Peer, Promise<void>>();
  readonly #stopping = new AbortController();

  constructor(
    private readonly peers: () => readonly Peer[],
    private readonly clock: Clock,
  ) {}

  async publish(message: WakuMessage): Promise<void> {
    checkSize(message);
    await this.#turns.run(() => this.#send(message));
  }

  stop(): void {
    this.#stopping.abort();
  }

  #rest(peer: Peer): void {
    if (this.#resting.has(peer)) return;
    const rest = sleep(this.clock, RATE_LIMIT_REST_MS, this.#stopping.signal);
    this.#resting.set(
      peer,
      rest.then(() => void this.#resting.delete(peer)),
    );
  }

  async #send(message: WakuMessage): Promise<void> {
    const order = (peer: Peer): number => (this.#resting.has(peer) ? 2 : peer === this.#favourite ? 0 : 1);
    const peers = this.peers()
      .filter((peer) => offersLightPush(peer) && peer.carries(message.pubsubTopic))
      .sort((a, b) => order(a) - order(b));
    let problem = `no connected peer offers light push on ${message.pubsubTopic}`;
    let tooLarge = peers.length > 0;
    for (const peer of peers) {
      if (this.#resting.has(peer)) await this.#resting.get(peer);
      const push = peer.offers(PROTOCOLS.lightPushV3) ? pushV3 : pushV2;
      const refusal = await push(peer, message).catch((error): Refusal => ({ reason: messageOf(error) }));
      if (!refusal) {
        this.#favourite = peer;
        return;
      }
      if (refusal.tooOften) this.#rest(peer);
      problem = `${peer.address} did not take it: ${refusal.reason}`;
      tooLarge &&= refusal.tooLarge === true;
    }
    if (tooLarge) {
      throw new StewardError(
        "TOO_LARGE",
        `A message of ${message.payload.length} bytes was not sent: ${problem}. Raise that node's limit to 1024 KiB.`,
      );
    }
    throw new StewardError("NETWORK_UNAVAILABLE", `The message was not sent: ${problem}.`);
  }
}

async function pushV3(peer: Peer, message: WakuMessage): Promise<Refusal | undefined> {
  const request = proto_lightpush.LightPushRequestV3.encode({
    requestId: randomUUID(),
    pubsubTopic: message.pubsubTopic,
    message: toProto(message),
  });
  const answer = await peer.request(PROTOCOLS.lightPushV3, request, REQUEST);
  const response = proto_lightpush.LightPushResponseV3.decode(answer);
  if (response.statusCode === STATUS.ok) {
    return response.relayPeerCount === 0 ? { reason: "it has no peer to relay to" } : undefined;
  }
  const reason = describeVerdict(response);
  if (response.statusCode === STATUS.tooManyRequests) return { reason, tooOften: true };
  return response.statusCode === STATUS.tooLarge ? { reason, tooLarge: true } : refusalFor(reason);
}

async function pushV2(peer: Peer, message: WakuMessage): Promise<Refusal | undefined> {
  const request = proto_lightpush.PushRpc.encode({
    requestId: randomUUID(),
    request: { pubsubTopic: message.pubsubTopic, message: toProto(message) },
  });
  const { response } = proto_lightpush.PushRpc.decode(
    await peer.request(PROTOCOLS.lightPushV2, request, REQUEST),
  );
  if (response?.isSuccess) return undefined;
  return refusalFor(JSON.stringify(response?.info?.slice(0, 200) ?? "no reason given"));
}

/** nwaku gives one code, 420, both to a message that it has relayed already and to one over its limit. */
function refusalFor(reason: string): Refusal | undefined {
  if (/already-seen/i.test(reason)) return undefined;
  if (/too.many.requests|rate limit/i.test(reason)) return { reason, tooOften: true };
  return { reason, tooLarge: /size exceed|exceeds.*size|too large/i.test(reason) };
}
