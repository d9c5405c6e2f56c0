import { proto_store } from "@waku/proto";
import { isStewardError } from "../../base/errors.js";
import type { Host } from "../p2p/host.js";
import { MAX_QUERY_TOPICS } from "../transport.js";
import { ProtoMessage } from "../waku/message.js";
import { MAX_PAGE_MESSAGES, PROTOCOLS, STATUS } from "../waku/protocols.js";
import type { Archive } from "./archive.js";

const { StoreQueryRequest, StoreQueryResponse } = proto_store;
type Request = proto_store.StoreQueryRequest;

const DEFAULT_PAGE_MESSAGES = 20;
const MAX_REQUEST_BYTES = 64 * 1024;
const HASH_BYTES = 32;

/** Serves Store v3 from an archive. */
export function serveStore(host: Host, archive: Archive): Promise<void> {
  return host.streams.serve(PROTOCOLS.storeV3, MAX_REQUEST_BYTES, (bytes) => {
    let request: Request;
    try {
      request = StoreQueryRequest.decode(bytes);
    } catch {
      // nwaku cannot read a response without an id.
      return StoreQueryResponse.encode({
        requestId: "N/A",
        statusCode: STATUS.badRequest,
        statusDesc: "malformed request",
      });
    }
    return StoreQueryResponse.encode({ requestId: request.requestId, ...answer(archive, request) });
  });
}

function answer(archive: Archive, request: Request): Partial<proto_store.StoreQueryResponse> {
  const fault = faultOf(request);
  if (fault) return { statusCode: STATUS.badRequest, statusDesc: fault };
  try {
    const { entries, cursor } = archive.find({
      pubsubTopic: request.pubsubTopic,
      contentTopics: request.contentTopics,
      hashes: request.messageHashes,
      startNs: request.timeStart,
      endNs: request.timeEnd || undefined,
      cursor: request.paginationCursor,
      forward: request.paginationForward,
      limit: Math.min(Number(request.paginationLimit ?? 0) || DEFAULT_PAGE_MESSAGES, MAX_PAGE_MESSAGES),
      withData: request.includeData,
    });
    const messages = entries.map(({ hash, pubsubTopic, message }) => ({
      messageHash: hash,
      pubsubTopic,
      message: message && ProtoMessage.decode(message),
    }));
    return { statusCode: STATUS.ok, statusDesc: "OK", messages, paginationCursor: cursor };
  } catch (error) {
    if (isStewardError(error, "NOT_FOUND"))
      return { statusCode: STATUS.badRequest, statusDesc: error.message };
    return { statusCode: STATUS.unavailable, statusDesc: "the history cannot be read" };
  }
}

function faultOf(request: Request): string | undefined {
  const { contentTopics, messageHashes, paginationCursor, timeStart, timeEnd } = request;
  // The specification counts the shard as a filter too, but js-waku names it in a lookup.
  if (messageHashes.length > 0 && (contentTopics.length > 0 || timeStart || timeEnd)) {
    return "a query has message hashes or a content filter, not both";
  }
  if (contentTopics.length > MAX_QUERY_TOPICS) return `too many content topics: at most ${MAX_QUERY_TOPICS}`;
  if (messageHashes.some((hash) => hash.length !== HASH_BYTES)) return "invalid message hash length";
  if (paginationCursor && paginationCursor.length !== HASH_BYTES) return "invalid cursor hash length";
  return undefined;
}
