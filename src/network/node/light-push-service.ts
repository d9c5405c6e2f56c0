import { proto_lightpush } from "@waku/proto";
import type { Host } from "../p2p/host.js";
import { MAX_MESSAGE_BYTES } from "../transport.js";
import { faultOfMessage, ProtoMessage } from "../waku/message.js";
import { PROTOCOLS, PUBSUB_TOPICS, STATUS, type Verdict } from "../waku/protocols.js";

const { LightPushRequestV3, LightPushResponseV3, PushRpc } = proto_lightpush;

/** Well over the limit on messages, so that the sender of one too large is told so. */
const MAX_REQUEST_BYTES = 2 * MAX_MESSAGE_BYTES;
const MALFORMED: Verdict = { statusCode: STATUS.badRequest, statusDesc: "malformed request" };

/** Takes a valid message into the network, and resolves with the number of peers it was relayed to. */
export type Publish = (pubsubTopic: string, message: ProtoMessage, encoded: Uint8Array) => Promise<number>;

/** Serves light push, v3 and v2. */
export async function serveLightPush(host: Host, publish: Publish): Promise<void> {
  const push = async (
    request: { pubsubTopic?: string; message?: ProtoMessage } | undefined,
  ): Promise<Verdict & { relayPeerCount?: number }> => {
    const { pubsubTopic = "", message } = request ?? {};
    if (!message) return MALFORMED;
    if (!PUBSUB_TOPICS.includes(pubsubTopic)) {
      return {
        statusCode: STATUS.unsupportedTopic,
        statusDesc: `this node relays ${PUBSUB_TOPICS.join(" and ")}`,
      };
    }
    const fault = faultOfMessage(message);
    if (fault) return { statusCode: STATUS.invalidMessage, statusDesc: fault };
    const encoded = ProtoMessage.encode(message);
    if (encoded.length > MAX_MESSAGE_BYTES) {
      return {
        statusCode: STATUS.tooLarge,
        statusDesc: `Message size exceeded maximum of ${MAX_MESSAGE_BYTES} bytes`,
      };
    }
    try {
      // Clients take a count of 0 for failure, but this node is a whole network by itself.
      return {
        statusCode: STATUS.ok,
        relayPeerCount: Math.max(1, await publish(pubsubTopic, message, encoded)),
      };
    } catch {
      return { statusCode: STATUS.unavailable, statusDesc: "the node cannot take messages now" };
    }
  };

  await host.streams.serve(PROTOCOLS.lightPushV3, MAX_REQUEST_BYTES, async (bytes) => {
    const request = attempt(() => LightPushRequestV3.decode(bytes));
    return LightPushResponseV3.encode({ requestId: request?.requestId ?? "N/A", ...(await push(request)) });
  });
  await host.streams.serve(PROTOCOLS.lightPushV2, MAX_REQUEST_BYTES, async (bytes) => {
    const rpc = attempt(() => PushRpc.decode(bytes));
    const { statusCode, statusDesc } = await push(rpc?.request);
    const response = { isSuccess: statusCode === STATUS.ok, info: statusDesc };
    return PushRpc.encode({ requestId: rpc?.requestId ?? "N/A", response });
  });
}

function attempt<T>(decode: () => T): T | undefined {
  try {
    return decode();
  } catch {
    return undefined;
  }
}
