import type { PluginBot, Store } from "waku-steward";
import type { Voting, VotingRoom } from "waku-steward/chain";

/** Any holder can open proposals, so one check posts at most this many, and as many results. */
const POSTS_PER_CHECK = 5;
/** How many of a contract's newest proposals are looked at when the plugin first meets it. */
const FIRST_LOOK = 100;

/** Ids of the next proposals to post about. All last equally long, so they close in the order of their ids. */
type Cursors = { next?: { opening: number; closing: number } };

/** Posts each proposal once when it opens, and once when it has closed. */
export class Herald {
  readonly #voting: Voting;
  readonly #cursors: Store<Cursors>;

  constructor(bot: PluginBot, voting: Voting, contractKey: string) {
    this.#voting = voting;
    this.#cursors = bot.store<Cursors>({}, `announced ${contractKey}`);
  }

  /** Gives the oldest proposals whose result is not yet posted, which include the one that ends soonest. */
  async unsettled(): Promise<VotingRoom[]> {
    const { closing } = await this.#next();
    return this.#voting.getVotingRooms({ fromId: closing, limit: POSTS_PER_CHECK });
  }

  /** `post` must put its message in the outbox before it awaits anything, so that it is saved with the cursor. */
  async announce(
    unsettled: readonly VotingRoom[],
    post: (room: VotingRoom) => Promise<unknown>,
  ): Promise<void> {
    const next = await this.#next();
    const tell = async (room: VotingRoom, cursor: keyof typeof next): Promise<void> => {
      await post(room);
      next[cursor] = room.id + 1;
      next.opening = Math.max(next.opening, next.closing);
      await this.#cursors.write();
    };
    for (const room of unsettled) if (!room.isOpen) await tell(room, "closing");
    for (const room of await this.#voting.getVotingRooms({ fromId: next.opening, limit: POSTS_PER_CHECK })) {
      if (room.isOpen) await tell(room, "opening");
    }
  }

  /** What had closed before the plugin came is not news. */
  async #next(): Promise<NonNullable<Cursors["next"]>> {
    if (this.#cursors.data.next) return this.#cursors.data.next;
    const newest = await this.#voting.getVotingRooms({ limit: FIRST_LOOK });
    const id = newest.findLast(({ isOpen }) => isOpen)?.id ?? (newest[0]?.id ?? -1) + 1;
    return this.#cursors.update((cursors) => {
      cursors.next = { opening: id, closing: id };
      return cursors.next;
    });
  }
}
