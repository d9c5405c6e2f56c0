import type { Hub } from "./hub.js";
import { untilCount } from "./measure.js";
import type { Post } from "./messages.js";
import type { Owner } from "./owner.js";
import type { Scope } from "./scope.js";

/** Several times what it can handle, yet slow enough for go-waku, which drops what overflows a queue of 32. */
const PACE = 1000;
/** Each question costs the backend some processor time. */
const POLL_MS = 250;
const DRIVER = new URL("../../test/interop/status-go.ts", import.meta.url).href;

/** What is used of the tests' driver, which has no types of its own. */
interface User {
  createCommunity(): Promise<{ id: string }>;
  channel(communityId: string): Promise<string>;
  chat(chatId: string): Promise<{ unviewedMessagesCount: number } | undefined>;
  messages(chatId: string): Promise<{ text: string }[]>;
  message(id: string): Promise<unknown>;
  logout(): Promise<void>;
}

interface Driver {
  StatusUser: { start(backend: string, node: string, options: { logLevel: string }): Promise<User> };
}

const listIn = (name: string): string[] => (process.env[name] ?? "").split(",").filter(Boolean);
const pids = listIn("STEWARD_STATUS_GO_PIDS");
/** Each is used once, since a process keeps the memory of its last measurement. */
const unusedBackends = listIn("STEWARD_STATUS_GO")
  .slice(0, pids.length)
  .map((url, at) => ({ url, pid: Number(pids[at]) }));

export const NO_STATUS_GO = "skipped: no unused backend in STEWARD_STATUS_GO and STEWARD_STATUS_GO_PIDS";

/** A status-go account, in relay mode, that owns an open community. */
export class StatusGo implements Owner {
  readonly pace = PACE;

  private constructor(
    private readonly user: User,
    readonly pid: number,
    readonly organisationId: string,
    readonly chatId: string,
  ) {}

  /** Undefined when the environment names no backend that is still unused. */
  static async start(scope: Scope, hub: Hub): Promise<StatusGo | undefined> {
    const backend = unusedBackends.shift();
    if (!backend) return undefined;
    const { StatusUser }: Driver = await import(DRIVER);
    const user = await StatusUser.start(backend.url, hub.address, { logLevel: "ERROR" });
    scope.defer(() => user.logout());
    const { id } = await user.createCommunity();
    return new StatusGo(user, backend.pid, id, await user.channel(id));
  }

  /** Resolves when it has stored these posts. It counts a batch as unread before it saves the batch. */
  async received(posts: readonly Post[]): Promise<void> {
    const unread = async (): Promise<number> =>
      (await this.user.chat(this.chatId))?.unviewedMessagesCount ?? 0;
    await untilCount("posts in status-go", posts.length, unread, { pollMs: POLL_MS });
    const saved = (): Promise<number> =>
      this.user.message(posts.at(-1)?.id ?? "").then(
        () => 1,
        () => 0,
      );
    await untilCount("last posts saved by status-go", 1, saved, { pollMs: POLL_MS });
  }

  /** How many different texts of the channel begin with `prefix`. */
  async storedPosts(prefix: string): Promise<number> {
    const texts = (await this.user.messages(this.chatId)).map(({ text }) => text);
    return new Set(texts.filter((text) => text.startsWith(prefix))).size;
  }
}
