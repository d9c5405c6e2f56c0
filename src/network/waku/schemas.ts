import protobuf from "protobufjs";

// What @waku/proto lacks: the field in which today's nodes list their shards, and Store v2.
const { root } = protobuf.parse(`
  syntax = "proto3";
  message Metadata {
    optional uint32 cluster_id = 1;
    repeated uint32 old_shards = 2 [packed = false];
    repeated uint32 shards = 3;
  }
  message HistoryRpc { string request_id = 1; Query query = 2; Response response = 3; }
  message Query {
    string pubsub_topic = 2;
    repeated Filter filters = 3;
    Paging paging = 4;
    optional sint64 start_ns = 5;
    optional sint64 end_ns = 6;
  }
  message Filter { string content_topic = 1; }
  message Paging { uint32 page_size = 1; bytes cursor = 2; bool forward = 3; }
  message Response { repeated bytes messages = 2; Paging paging = 3; uint32 error = 4; }
`);

function codec<T extends object>(
  name: string,
): { encode(value: T): Uint8Array; decode(bytes: Uint8Array): T } {
  const type = root.lookupType(name);
  return {
    encode: (value) => type.encode(type.fromObject(value)).finish(),
    decode: (bytes) => type.toObject(type.decode(bytes), { longs: BigInt, arrays: true }) as T,
  };
}

export const Metadata = codec<{ clusterId?: number; oldShards: number[]; shards: number[] }>("Metadata");

interface Paging {
  pageSize?: number;
  cursor?: Uint8Array;
  forward?: boolean;
}

export const HistoryRpc = codec<{
  requestId: string;
  query?: {
    pubsubTopic: string;
    filters: { contentTopic: string }[];
    paging: Paging;
    startNs: bigint;
    endNs: bigint;
  };
  response?: { messages: Uint8Array[]; paging?: Paging; error?: number };
}>("HistoryRpc");
