import { backOffMs, HOUR_MS, MINUTE_MS, SECOND_MS } from "../../base/clock.js";
import { messageOf } from "../../base/errors.js";
import type { PublicKey } from "../../crypto/keys.js";
import { Alarm } from "../context.js";
import { allOf, type Candidate, type Eligibility, judgeGate } from "../rules/gates.js";
import { channelGroupOf } from "../rules/rights.js";
import type { Channel } from "../rules/state.js";
import type { Gate } from "../settings.js";
import type { Admission, AdmissionParts } from "./admission.js";
import type { Estate } from "./estate.js";
import type { JoinRequest } from "./request-book.js";
import type { MemberRecord } from "./roster.js";

const DEFAULT_RECHECK_MS = 8 * HOUR_MS;
/** How many people are put to a chain at once. */
const BATCH = 100;
const FIRST_RETRY_MS = 2 * SECOND_MS;
const LAST_RETRY_MS = MINUTE_MS;

type Person = Candidate & { readonly gates: readonly Gate[] };
type Results = ReadonlyMap<Gate, Eligibility>;

/** Judges requests and members against the gates. On an unknown answer it changes nothing, and tries again. */
export class Gatekeeper {
  readonly #parts: AdmissionParts;
  readonly #estate: Estate;
  readonly #admission: Admission;
  readonly #running: () => boolean;
  readonly #alarm: Alarm;
  #working = false;
  #again = false;
  #failures = 0;
  #problem: unknown;

  constructor(parts: AdmissionParts, admission: Admission, running: () => boolean) {
    this.#parts = parts;
    this.#estate = parts.estate;
    this.#admission = admission;
    this.#running = () => running() && !parts.estate.context.stopped.aborted;
    this.#alarm = new Alarm(parts.estate.context, () => void this.#work());
  }

  /** Has whatever is due looked at soon, unless a chain is being given time to come back. */
  wake(): void {
    if (!this.#estate.profile.gate && this.#gatedChannels().length === 0) return;
    if (this.#working) this.#again = true;
    else if (this.#failures === 0) this.#alarm.set(0);
  }

  /** Makes every member due now. */
  recheckAll(): void {
    for (const key of this.#estate.members.keys()) this.#estate.roster.amend(key, { checkedAtMs: 0 });
    this.wake();
  }

  #gatedChannels(): Channel[] {
    return [...this.#estate.channels.values()].filter(({ gate }) => gate);
  }

  async #work(): Promise<void> {
    const { core } = this.#estate.context;
    [this.#working, this.#again, this.#problem] = [true, false, undefined];
    try {
      // Out of the alarm's transaction.
      await undefined;
      if (!this.#running()) return;
      const requests = this.#estate.requests.checking().map((request) => {
        const { applicant: key, ensName, accounts } = request;
        return { key, ensName, accounts, gates: this.#admission.gatesFor(request), request };
      });
      await this.#judge(requests, ({ request }, results) => this.#applyToRequest(request, results));
      await this.#judge(this.#dueMembers(), ({ key, record }, results) =>
        this.#applyToMember(key, record, results),
      );
      if (this.#running()) core.db.transaction(() => this.#schedule());
    } catch (error) {
      core.log.error({ err: error }, `The gates will be tried again: ${messageOf(error)}`);
      this.#alarm.set(LAST_RETRY_MS);
    } finally {
      this.#working = false;
    }
  }

  async #judge<Who extends Person>(
    people: readonly Who[],
    apply: (who: Who, results: Results) => void,
  ): Promise<void> {
    const estate = this.#estate;
    for (let start = 0; start < people.length && this.#running(); start += BATCH) {
      const batch = people
        .slice(start, start + BATCH)
        .map((who) => ({ who, results: new Map<Gate, Eligibility>() }));
      let known = 0;
      for (const gate of new Set(batch.flatMap(({ who }) => who.gates))) {
        const judged = batch.filter(({ who }) => who.gates.includes(gate));
        const candidates = judged.map(({ who }) => who);
        for (const [index, result] of (await judgeGate(estate.context.chains, gate, candidates)).entries()) {
          judged[index]?.results.set(gate, result);
          if (result.is === "unknown") this.#problem = result.cause;
          else known += 1;
        }
      }
      if (!this.#running()) return;
      estate.context.core.db.transaction(() => {
        for (const { who, results } of batch) apply(who, results);
      });
      if (known === 0 && this.#problem) return;
    }
  }

  /** A gate that was not judged has been set since, and will be judged in the next round. */
  #resultOf(gate: Gate, results: Results): Eligibility {
    const result = results.get(gate);
    if (!result) this.#again = true;
    return result ?? { is: "unknown", cause: undefined };
  }

  #applyToRequest(judged: JoinRequest, results: Results): void {
    const request = this.#estate.requests.get(judged.applicant, judged.channel);
    if (request?.state !== "checking" || request.clock !== judged.clock) return;
    const result = allOf(this.#admission.gatesFor(request).map((gate) => this.#resultOf(gate, results)));
    if (result.is === "eligible") this.#admission.proceed(request, request);
    if (result.is === "ineligible")
      this.#admission.refuse(request, request, { actor: "gate", reason: result.reason });
  }

  #dueAtMs(record: MemberRecord, nowMs: number): number {
    if (record.role !== "member" || record.exempt === "adopted") return Number.POSITIVE_INFINITY;
    // A check in the future was made before the system time was set back.
    if (record.checkedAtMs === 0 || record.checkedAtMs > nowMs) return nowMs;
    return record.checkedAtMs + (this.#estate.applied?.recheckEveryMs ?? DEFAULT_RECHECK_MS);
  }

  #dueMembers(): (Person & { record: MemberRecord })[] {
    const estate = this.#estate;
    const nowMs = estate.context.core.clock.now();
    const channels = this.#gatedChannels();
    const due = [];
    for (const [key, record] of estate.members) {
      if (this.#dueAtMs(record, nowMs) > nowMs) continue;
      const gates = this.#judgedChannels(key, channels).map(({ gate }) => gate as Gate);
      if (estate.profile.gate && !record.exempt) gates.push(estate.profile.gate);
      due.push({ key, ensName: record.ensName, accounts: record.accounts, gates, record });
    }
    return due;
  }

  /** The channels whose gate decides whether this member is, or stays, in them. */
  #judgedChannels(key: PublicKey, channels: readonly Channel[]): Channel[] {
    return channels.filter(({ uuid, access }) => {
      const seat = this.#estate.seats.get(uuid)?.get(key);
      return seat ? !seat.invited : access === "members";
    });
  }

  #applyToMember(key: PublicKey, judged: MemberRecord, results: Results): void {
    const estate = this.#estate;
    const { membership, keyring } = this.#parts;
    const record = estate.members.get(key);
    // What was judged stands though they have changed their details since, or they could put it off for ever.
    let settled = record === judged;
    if (!settled) this.#again = true;
    if (record?.role !== "member" || record.joinedAtMs !== judged.joinedAtMs) return;
    const { gate } = estate.profile;
    const entry = gate && !record.exempt ? this.#resultOf(gate, results) : undefined;
    if (entry?.is === "ineligible") membership.remove([key], "gate", { actor: "gate", reason: entry.reason });
    if (entry && entry.is !== "eligible") return;
    for (const channel of this.#judgedChannels(key, this.#gatedChannels())) {
      const result = this.#resultOf(channel.gate as Gate, results);
      const seated = estate.seats.get(channel.uuid)?.has(key) === true;
      if (result.is === "unknown") settled = false;
      if (result.is === "ineligible" && seated)
        membership.unseat([key], channel, { actor: "gate", reason: result.reason });
      if (result.is !== "eligible" || seated) continue;
      membership.seat(key, channel, false);
      estate.audit.record("accept", { actor: "gate" }, key, channel.name);
      if (channel.private) keyring.deliver(key, [channelGroupOf(estate.id, channel.uuid)]);
    }
    if (settled) estate.roster.amend(key, { checkedAtMs: estate.context.core.clock.now() });
  }

  #schedule(): void {
    const estate = this.#estate;
    const { name } = estate.profile;
    if (this.#problem) {
      if (this.#failures === 0) {
        const effect = "Requests wait, and nobody is admitted or removed by it.";
        estate.notice(
          "chain-unavailable",
          `A gate of "${name}" cannot be checked: ${messageOf(this.#problem)} ${effect}`,
        );
      }
      this.#alarm.set(backOffMs(this.#failures, FIRST_RETRY_MS, LAST_RETRY_MS));
      this.#failures += 1;
      return;
    }
    if (this.#failures > 0) estate.notice("chain-restored", `The gates of "${name}" can be checked again.`);
    this.#failures = 0;
    const nowMs = estate.context.core.clock.now();
    let nextMs = this.#again ? nowMs : Number.POSITIVE_INFINITY;
    for (const record of estate.members.values()) nextMs = Math.min(nextMs, this.#dueAtMs(record, nowMs));
    // Members fall due at odd times, and waiting a little lets them share a round.
    if (Number.isFinite(nextMs)) this.#alarm.set(this.#again ? 0 : Math.max(nextMs - nowMs, MINUTE_MS));
  }
}
