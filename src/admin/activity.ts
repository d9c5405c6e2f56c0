import { DAY_MS, HOUR_MS, MINUTE_MS } from "../base/clock.js";
import type { Client } from "../client/client.js";
import { internalsOf } from "../client/internals.js";
import type { Services } from "../messenger/services.js";
import type { ActivityPoint, Span } from "./api-types.js";

export const SAMPLE_INTERVAL_MS = MINUTE_MS;

/** Each span keeps only the steps that it shows, and one before them: at most 251 rows an organisation. */
const SPANS: Record<Span, { readonly stepMs: number; readonly steps: number }> = {
  hour: { stepMs: MINUTE_MS, steps: 60 },
  day: { stepMs: 30 * MINUTE_MS, steps: 48 },
  week: { stepMs: 3 * HOUR_MS, steps: 56 },
  month: { stepMs: DAY_MS, steps: 30 },
  year: { stepMs: 7 * DAY_MS, steps: 52 },
};
/** The position in the table of messages up to which they have been counted. */
const COUNTED = "activity-counted-seq";

interface Row {
  readonly atMs: number;
  readonly members: number | null;
  readonly messages: number;
}

/** Members and messages over time. It writes only when something has changed. */
export class Activity {
  readonly #client: Client;
  readonly #services: Services;
  readonly #members = new Map<string, number>();

  constructor(client: Client) {
    this.#client = client;
    this.#services = internalsOf(client).core;
  }

  /** Notes the member counts of the hosted organisations, and the messages stored since the last sample. */
  sample(): void {
    const memberCounts = new Map(
      this.#client.organisations.hosted().map((each) => [each.id, each.info().memberCount]),
    );
    const { db, settings, clock } = this.#services;
    if (memberCounts.size === 0) return;
    const nowMs = clock.now();
    // A message counts when it was sent, so catching up after an outage makes no false peak.
    const minutes = db.all<Row & { id: string | null; seq: number }>(
      `SELECT organisation_id AS id, CAST(min(sent_at_ms, ?1) / ?2 AS INTEGER) * ?2 AS atMs, NULL AS members,
              count(*) AS messages, max(seq) AS seq
       FROM messages WHERE seq > ?3 GROUP BY 1, 2`,
      nowMs,
      MINUTE_MS,
      settings.get<number>(COUNTED) ?? 0,
    );
    const changed = [...memberCounts].filter(([id, members]) => this.#members.get(id) !== members);
    if (minutes.length === 0 && changed.length === 0) return;
    db.transaction(() => {
      const touched = new Set(changed.map(([id]) => id));
      for (const [id, members] of changed) this.#add(id, { atMs: nowMs, members, messages: 0 });
      for (const { id, ...row } of minutes) {
        if (id === null || !memberCounts.has(id)) continue;
        this.#add(id, row);
        touched.add(id);
      }
      for (const id of touched) this.#prune(id);
      if (minutes.length > 0)
        settings.set(
          COUNTED,
          minutes.reduce((last, { seq }) => Math.max(last, seq), 0),
        );
    });
    for (const [id, members] of changed) this.#members.set(id, members);
  }

  /** Every step of a span, oldest first, ending with the one that is under way. */
  read(id: string, span: Span): { stepMs: number; points: ActivityPoint[] } {
    this.sample();
    const { stepMs, steps } = SPANS[span];
    const { fromMs } = this.#window(SPANS[span]);
    const rows = this.#services.db.all<Row>(
      "SELECT at_ms AS atMs, members, messages FROM activity WHERE organisation_id = ? AND step_ms = ? ORDER BY at_ms",
      id,
      stepMs,
    );
    const points = Array.from({ length: steps }, (_, index): ActivityPoint => {
      const atMs = fromMs + index * stepMs;
      const members = rows.findLast((row) => row.atMs <= atMs && row.members !== null)?.members ?? undefined;
      return { atMs, members, messages: rows.find((row) => row.atMs === atMs)?.messages ?? 0 };
    });
    return { stepMs, points };
  }

  #window({ stepMs, steps }: (typeof SPANS)[Span]): { fromMs: number; toMs: number } {
    const toMs = Math.floor(this.#services.clock.now() / stepMs) * stepMs;
    return { fromMs: toMs - (steps - 1) * stepMs, toMs };
  }

  #add(id: string, { atMs, members, messages }: Row): void {
    for (const span of Object.values(SPANS)) {
      if (atMs < this.#window(span).fromMs) continue;
      this.#services.db.run(
        `INSERT INTO activity VALUES (?1, ?2, ?3, ?4, ?5)
         ON CONFLICT DO UPDATE SET members = coalesce(?4, members), messages = messages + ?5`,
        id,
        span.stepMs,
        atMs - (atMs % span.stepMs),
        members,
        messages,
      );
    }
  }

  /** The last count before a span stays, since the line begins with it. Steps in the future are from a wrong clock. */
  #prune(id: string): void {
    for (const span of Object.values(SPANS)) {
      const { fromMs, toMs } = this.#window(span);
      this.#services.db.run(
        `DELETE FROM activity WHERE organisation_id = ?1 AND step_ms = ?2 AND at_ms NOT BETWEEN ?3 AND ?4 AND at_ms IS NOT
           (SELECT max(at_ms) FROM activity WHERE organisation_id = ?1 AND step_ms = ?2 AND at_ms < ?3 AND members NOT NULL)`,
        id,
        span.stepMs,
        fromMs,
        toMs,
      );
    }
  }
}
