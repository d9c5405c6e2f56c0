import type { StreamMuxerFactory } from "@libp2p/interface";
import type { ByteList } from "./frames.js";

/** Reading ahead stops here, so a slow socket still slows its writers. */
const MAX_BATCH_BYTES = 256 * 1024;

/**
 * Makes a muxer send all it has at the end of the current task as one write. Opening, using and closing a
 * stream takes several tiny frames, and each would otherwise cost an encryption and a system call.
 */
export function coalescing<Components>(
  create: (components: Components) => StreamMuxerFactory,
): (components: Components) => StreamMuxerFactory {
  return (components) => {
    const factory = create(components);
    const createMuxer = factory.createStreamMuxer.bind(factory);
    factory.createStreamMuxer = (init) => {
      const muxer = createMuxer(init);
      // A wrapper, since yamux writes through its own `source` property.
      return {
        protocol: muxer.protocol,
        source: batches(muxer.source),
        sink: (source) => muxer.sink(source),
        newStream: (name) => muxer.newStream(name),
        close: (options) => muxer.close(options),
        abort: (error) => muxer.abort(error),
        get streams() {
          return muxer.streams;
        },
      };
    };
    return factory;
  };
}

async function* batches(source: AsyncIterable<Uint8Array | ByteList>): AsyncGenerator<Uint8Array> {
  let parts: Uint8Array[] = [];
  let bytes = 0;
  let end: { error?: unknown } | undefined;
  let wakeWriter = (): void => {};
  let wakeReader = (): void => {};

  const read = async (): Promise<void> => {
    for await (const chunk of source) {
      if (end) return;
      if (chunk instanceof Uint8Array) parts.push(chunk);
      else parts.push(...chunk);
      bytes += chunk.byteLength;
      wakeWriter();
      if (bytes >= MAX_BATCH_BYTES) await new Promise<void>((resolve) => (wakeReader = resolve));
    }
  };
  const finish = (error?: unknown): void => {
    end = { error };
    wakeWriter();
  };
  read().then(finish, finish);

  try {
    while (parts.length > 0 || !end) {
      if (parts.length === 0) await new Promise<void>((resolve) => (wakeWriter = resolve));
      // Queued from a promise callback, this runs when every other one has: no timer, so no added delay.
      await new Promise((resolve) => process.nextTick(resolve));
      const batch = Buffer.concat(parts, bytes);
      parts = [];
      bytes = 0;
      wakeReader();
      if (batch.length > 0) yield batch;
    }
    if (end.error) throw end.error;
  } finally {
    end ??= {};
    wakeReader();
  }
}
