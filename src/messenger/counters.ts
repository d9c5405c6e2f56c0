/** What the two pipelines have done since the start. */
export class Counters {
  /** Waku messages handed over by the transport, repeats included. */
  received = 0;
  /** Application messages that a handler accepted. */
  accepted = 0;
  published = 0;
  publishedBytes = 0;
  publishFailures = 0;
  /** By reason. The reasons are fixed words of ours, so the map stays small. */
  readonly dropped = new Map<string, number>();

  drop(verdict: string | { final: string }): void {
    const reason = typeof verdict === "string" ? verdict : verdict.final;
    this.dropped.set(reason, (this.dropped.get(reason) ?? 0) + 1);
  }
}
