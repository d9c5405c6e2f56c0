import { DAY_MS } from "../base/clock.js";
import type { Core } from "../messenger/core.js";
import type { Incoming, Verdict } from "../messenger/types.js";
import { openLogHead, type RemoteLogHead } from "../sync/remote-log-format.js";
import { signApplication } from "../wire/application.js";
import { parsePublicKey } from "../wire/key-forms.js";
import { logNameOf } from "./records.js";
import { ArchiveRow } from "./tables.js";

/** Steward's own application type, far above Status's. It travels on a topic that Status apps do not read. */
const HEAD_TYPE = 10_001;
/** An unchanged head is sent again this often, so that Store always has one. */
const ANNOUNCE_EVERY_MS = DAY_MS;

const topicOf = (organisationId: string): string => `${organisationId}-archive`;

/** Archives' heads on Waku. Readers ask Store when they need one, so following an organisation costs no topic. */
export class Heads {
  readonly #core: Core;
  readonly #searches = new Set<{ readonly organisationId: string; found: boolean }>();

  constructor(core: Core) {
    this.#core = core;
    core.messenger.handle(HEAD_TYPE, (incoming) => this.#receive(incoming), { repeats: true });
  }

  /** Publishes a head, unless it is unchanged and was published lately. */
  announce(organisationId: string, signed: Uint8Array): void {
    const { db, clock, identity, messenger } = this.#core;
    const row = new ArchiveRow(db, organisationId);
    const isNew = this.#keep(organisationId, signed);
    if (!isNew && Math.abs(clock.now() - row.get("announced_at_ms")) < ANNOUNCE_EVERY_MS) return;
    const topic = topicOf(organisationId);
    const { bytes } = signApplication(identity, HEAD_TYPE, signed);
    messenger.send({ kind: "topic", topic, layer: "bare" }, bytes, { slot: topic });
    row.set("announced_at_ms", clock.now());
  }

  /** Asks Store for the latest head. Throws `NETWORK_UNAVAILABLE`. */
  async search(organisationId: string, signal: AbortSignal): Promise<void> {
    const search = { organisationId, found: false };
    this.#searches.add(search);
    try {
      await this.#core.messenger.search({ name: topicOf(organisationId) }, () => search.found, { signal });
    } finally {
      this.#searches.delete(search);
    }
  }

  /** The newest head that has been heard. */
  heard(organisationId: string): RemoteLogHead | undefined {
    const signed = new ArchiveRow(this.#core.db, organisationId).get("heard");
    return signed ? open(organisationId, signed) : undefined;
  }

  #receive({ topic, payload }: Incoming): Verdict {
    const searches = [...this.#searches].filter(({ organisationId }) => topicOf(organisationId) === topic);
    if (!searches[0]) return "unwanted";
    this.#keep(searches[0].organisationId, payload);
    for (const search of searches) search.found = true;
  }

  /** Whether this head is newer than the one we had, which a replayed one never replaces. */
  #keep(organisationId: string, signed: Uint8Array): boolean {
    if (open(organisationId, signed).sequence <= (this.heard(organisationId)?.sequence ?? 0)) return false;
    new ArchiveRow(this.#core.db, organisationId).set("heard", signed);
    return true;
  }
}

function open(organisationId: string, signed: Uint8Array): RemoteLogHead {
  return openLogHead(signed, logNameOf(organisationId), parsePublicKey(organisationId));
}
