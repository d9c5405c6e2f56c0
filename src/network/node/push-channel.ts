import type { Connection } from "@libp2p/interface";
import { MAX_STREAMS } from "../p2p/streams.js";
import { PROTOCOLS } from "../waku/protocols.js";

/** A subscriber that falls further behind is disconnected, which tells it to catch up from Store. */
const MAX_PUSH_BACKLOG_BYTES = 64 * 1024 * 1024;

/** Carries framed filter pushes to one connection, in order. */
export class PushChannel {
  #backlog: Uint8Array[] = [];
  #backlogBytes = 0;
  #running = false;
  #wake = (): void => {};

  /**
   * js-waku never closes a push stream and refuses the 101st, so it needs all pushes on one. go-waku reads
   * one push from a stream and closes it, so it needs `streamPerPush`.
   */
  constructor(
    private readonly connection: Connection,
    private readonly streamPerPush: Promise<boolean>,
  ) {}

  send(framed: Uint8Array): void {
    if (this.connection.status !== "open") return;
    this.#backlog.push(framed);
    this.#backlogBytes += framed.length;
    if (this.#backlogBytes > MAX_PUSH_BACKLOG_BYTES)
      this.connection.abort(new Error("The subscriber is too slow."));
    else if (this.#running) this.#wake();
    else this.#run().catch((error) => this.connection.abort(error));
  }

  async #run(): Promise<void> {
    this.#running = true;
    const streamPerPush = await this.streamPerPush;
    while (this.#backlog.length > 0) {
      if (streamPerPush) for (const framed of this.#take()) await this.#sendAlone(framed);
      else await this.#sendUntilClosed();
    }
    this.#running = false;
  }

  async #sendAlone(framed: Uint8Array): Promise<void> {
    const stream = await this.connection.newStream(PROTOCOLS.filterPush, { maxOutboundStreams: MAX_STREAMS });
    await stream.sink([framed]);
    void drain(stream.source);
  }

  async #sendUntilClosed(): Promise<void> {
    const stream = await this.connection.newStream(PROTOCOLS.filterPush);
    const state = { open: true };
    // The subscriber sends nothing, so the end of its side is the end of the stream.
    void drain(stream.source).then(() => {
      state.open = false;
      this.#wake();
    });
    await stream.sink(this.#batches(state));
  }

  async *#batches(state: { open: boolean }): AsyncGenerator<Uint8Array> {
    do {
      if (this.#backlog.length === 0) await new Promise<void>((resolve) => (this.#wake = resolve));
      else yield* this.#take();
    } while (state.open);
  }

  #take(): Uint8Array[] {
    const backlog = this.#backlog;
    this.#backlog = [];
    this.#backlogBytes = 0;
    return backlog;
  }
}

async function drain(source: AsyncIterable<unknown>): Promise<void> {
  try {
    for await (const _ of source);
  } catch {
    // A reset ends the stream as well as a close does.
  }
}
