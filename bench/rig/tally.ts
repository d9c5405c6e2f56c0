import assert from "node:assert/strict";
import type { KeyPair } from "../../src/crypto/keys.js";
import type { Hub } from "./hub.js";
import { STALL_MS, untilCount } from "./measure.js";
import { type Post, post, type Reply, repliesIn } from "./messages.js";
import type { Owner } from "./owner.js";

const SLOWEST_POST_MS = 10;

/** Ends a run of posts. A channel's events are handled in order, so the answer to `question` comes after them all. */
export class Tally {
  readonly question: Post;
  readonly #fresh: ReturnType<Hub["follow"]>;

  constructor(
    hub: Hub,
    private readonly owner: Owner,
    members: readonly KeyPair[],
  ) {
    this.question = post(members[0] as KeyPair, owner.chatId, "!tally");
    this.#fresh = hub.follow();
  }

  /** When the answer came. Throws unless the handler ran exactly once for each of the posts. */
  async answeredAtMs(posts: number): Promise<number> {
    const replies: Reply[] = [];
    const count = (): number => replies.push(...repliesIn(this.#fresh(), this.owner));
    await untilCount("answers to !tally", 1, count, { stallMs: STALL_MS + posts * SLOWEST_POST_MS });
    assert.equal(replies[0]?.text, `${posts} once, 0 again`);
    return replies[0].atMs;
  }
}
