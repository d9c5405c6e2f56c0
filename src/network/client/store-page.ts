import { randomUUID } from "node:crypto";
import { proto_store } from "@waku/proto";
import { SECOND_MS } from "../../base/clock.js";
import { StewardError } from "../../base/errors.js";
import { HistoryRpc } from "../../wire/generated/waku.js";
import type { Peer } from "../peers/peer.js";
import type { WakuMessage } from "../transport.js";
import { fromProto, ProtoMessage } from "../waku/message.js";
import {
  describeVerdict,
  MAX_PAGE_MESSAGES,
  MAX_RPC_BYTES,
  PROTOCOLS,
  STATUS,
  type Verdict,
} from "../waku/protocols.js";

const REQUEST = { maxBytes: MAX_PAGE_MESSAGES * MAX_RPC_BYTES, timeoutMs: 30 * SECOND_MS };

/** A query that a Store node accepts as it is. Both ends are included. */
export interface Slice {
  readonly pubsubTopic: string;
  readonly contentTopics: string[];
  readonly startNs: bigint;
  readonly endNs: bigint;
  readonly forward: boolean;
}

export interface Page {
  readonly messages: WakuMessage[];
  /** Where the next page starts, if there is one. */
  readonly cursor?: Uint8Array;
}

/** Fetches one page by Store v3, or by v2 from a peer without it. A rate limit throws `LIMIT_REACHED`. */
export function fetchPage(peer: Peer, slice: Slice, cursor?: Uint8Array): Promise<Page> {
  return peer.offers(PROTOCOLS.storeV3) ? fetchV3(peer, slice, cursor) : fetchV2(peer, slice, cursor);
}

async function fetchV3(peer: Peer, slice: Slice, cursor?: Uint8Array): Promise<Page> {
  const request = proto_store.StoreQueryRequest.encode({
    requestId: randomUUID(),
    includeData: true,
    pubsubTopic: slice.pubsubTopic,
    contentTopics: slice.contentTopics,
    timeStart: slice.startNs,
    // The specification leaves the end out and nwaku includes it, so the caller trims.
    timeEnd: slice.endNs + 1n,
    paginationCursor: cursor,
    paginationForward: slice.forward,
    paginationLimit: BigInt(MAX_PAGE_MESSAGES),
  });
  const response = proto_store.StoreQueryResponse.decode(
    await peer.request(PROTOCOLS.storeV3, request, REQUEST),
  );
  // nwaku reports a failure of its database with no status at all.
  if (Math.floor((response.statusCode ?? 0) / 100) !== 2) throw refusal(response);
  return {
    messages: response.messages.map(({ message }) => {
      if (!message) throw new StewardError("MALFORMED", "it listed a message without its content");
      return fromProto(slice.pubsubTopic, message);
    }),
    cursor: response.paginationCursor?.length ? response.paginationCursor : undefined,
  };
}

async function fetchV2(peer: Peer, slice: Slice, cursor?: Uint8Array): Promise<Page> {
  const { pubsubTopic, contentTopics, startNs, endNs, forward } = slice;
  const filters = contentTopics.map((contentTopic) => ({ contentTopic }));
  const paging = { pageSize: MAX_PAGE_MESSAGES, cursor, forward };
  const request = HistoryRpc.encode({
    requestId: randomUUID(),
    query: { pubsubTopic, filters, paging, startNs, endNs },
  });
  const { response } = HistoryRpc.decode(await peer.request(PROTOCOLS.storeV2, request, REQUEST));
  if (!response || response.error) throw refusal({ statusCode: response?.error });
  const next = response.paging?.cursor;
  return {
    messages: response.messages.map((bytes) => fromProto(pubsubTopic, ProtoMessage.decode(bytes))),
    cursor: response.messages.length > 0 && next?.length ? next : undefined,
  };
}

function refusal(verdict: Partial<Verdict>): StewardError {
  const code = verdict.statusCode === STATUS.tooManyRequests ? "LIMIT_REACHED" : "NETWORK_REFUSED";
  return new StewardError(code, `it answered with ${describeVerdict(verdict)}`);
}
