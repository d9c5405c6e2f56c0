import type { PublicKey } from "../../crypto/keys.js";
import { negotiatedTopic } from "../../wire/topics.js";
import type { DirectHost } from "../direct-layer.js";

/** Service nodes allow a client some 1,000 topics, and organisations and chats need theirs. */
export const MAX_NEGOTIATED_TOPICS = 100;

/**
 * The peers whose negotiated topic we follow. A Status app that has moved there never moves back, so a place
 * is kept for good, and every other peer is told to stay on our partitioned topic, which they all share.
 */
export class NegotiatedTopics {
  readonly #host: DirectHost;
  readonly #peers = new Set<PublicKey>();

  constructor(host: DirectHost) {
    this.#host = host;
    for (const { peer } of host.db.all<{ peer: PublicKey }>("SELECT peer FROM negotiated_peers")) {
      this.#peers.add(peer);
      this.#listen(peer);
    }
  }

  has(peer: PublicKey): boolean {
    return this.#peers.has(peer);
  }

  /** Gives `peer` a place, if one is left. */
  offer(peer: PublicKey): void {
    const { db, identity } = this.#host;
    if (this.#peers.size >= MAX_NEGOTIATED_TOPICS || this.#peers.has(peer) || peer === identity.id) return;
    const subscription = this.#listen(peer);
    this.#peers.add(peer);
    db.onRollback(() => {
      this.#peers.delete(peer);
      subscription.close();
    });
    db.run("INSERT INTO negotiated_peers VALUES (?)", peer);
  }

  #listen(peer: PublicKey): ReturnType<DirectHost["listen"]> {
    return this.#host.listen(
      { name: negotiatedTopic(this.#host.identity, peer), secret: true },
      { first: true },
    );
  }
}
