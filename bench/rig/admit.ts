import assert from "node:assert/strict";
import type { KeyPair } from "../../src/crypto/keys.js";
import { verifyGrant } from "../../src/organisation/rules/grants.js";
import { MessageType, openApplication } from "../../src/wire/application.js";
import { openAsymmetric } from "../../src/wire/envelope.js";
import {
  OrganisationDescription,
  OrganisationRequestJoinResponse,
} from "../../src/wire/generated/organisation.js";
import { organisationIdOf } from "../../src/wire/key-forms.js";
import { contentTopicOf, organisationTopic, partitionedTopic } from "../../src/wire/topics.js";
import type { Heard, Hub } from "./hub.js";
import { cpuMsOfProcess, memoryOf, untilCount } from "./measure.js";
import { joinRequest, people, TopicReader } from "./messages.js";
import type { Owner } from "./owner.js";

/** Requests go out in waves of this many, and at most two waves are unanswered. */
const WAVE = 1000;

export interface Admitted {
  /** Those whose grant verifies, and whom the last description lists. The others were refused. */
  readonly members: readonly KeyPair[];
  /** From the first request to the last answer. */
  readonly elapsedMs: number;
  /** From the last grant to the last answer. */
  readonly refusingMs: number;
  /** These four run on until a description lists every member. */
  readonly cpuMs: number;
  readonly peakBytes: number;
  readonly publishedBytes: number;
  readonly descriptions: number;
}

/** Has `count` new keys ask to join. Throws unless each gets a signed answer, and `granted` of them a valid grant. */
export async function admit(hub: Hub, owner: Owner, count: number, granted = count): Promise<Admitted> {
  const applicants = people(count);
  const requests = applicants.map((applicant) => joinRequest(applicant, owner.organisationId));
  const answers = new Answers(hub, applicants);
  const descriptions = new Descriptions(hub, owner);
  const published = hub.follow();

  const startCpuMs = cpuMsOfProcess(owner.pid);
  const startMs = performance.now();
  for (let sent = 0; sent < count; sent += WAVE) {
    await untilCount("answers", sent - WAVE, () => answers.count());
    await hub.publishAll(requests.slice(sent, sent + WAVE), owner.pace);
  }
  await untilCount("answers", count, () => answers.count());
  await untilCount("listed members", granted + 1, () => descriptions.listed().size);
  const cpuMs = cpuMsOfProcess(owner.pid) - startCpuMs;
  const { peakBytes } = memoryOf(owner.pid);
  const heard = published();

  const opened = answers.open(heard, owner);
  const grants = opened.filter(({ accepted }) => accepted);
  const listed = descriptions.listed();
  assert.equal(opened.length, count, "Each request must be answered.");
  assert.equal(grants.filter(({ applicant }) => listed.has(applicant.id)).length, granted);
  assert.equal(grants.length, granted);
  const lastAtMs = opened.at(-1)?.atMs ?? startMs;
  return {
    members: grants.map(({ applicant }) => applicant),
    elapsedMs: lastAtMs - startMs,
    refusingMs: lastAtMs - (grants.at(-1)?.atMs ?? startMs),
    cpuMs,
    peakBytes,
    publishedBytes: heard.reduce((sum, { payload }) => sum + payload.length, 0),
    descriptions: descriptions.count,
  };
}

interface Answer {
  readonly applicant: KeyPair;
  readonly accepted: boolean;
  readonly atMs: number;
}

/** While the clock runs, answers are only counted by their topic. They are opened afterwards. */
class Answers {
  readonly #fresh: ReturnType<Hub["follow"]>;
  readonly #topics = new Map<string, { applicants: Set<KeyPair>; heard: number }>();
  #count = 0;

  constructor(hub: Hub, applicants: readonly KeyPair[]) {
    this.#fresh = hub.follow();
    for (const applicant of applicants) {
      const name = contentTopicOf(partitionedTopic(applicant.id));
      const topic = this.#topics.get(name) ?? { applicants: new Set(), heard: 0 };
      topic.applicants.add(applicant);
      this.#topics.set(name, topic);
    }
  }

  count(): number {
    for (const { contentTopic } of this.#fresh()) {
      const topic = this.#topics.get(contentTopic);
      if (topic && ++topic.heard <= topic.applicants.size) this.#count += 1;
    }
    return this.#count;
  }

  /** Each applicant's first answer, in the order heard. Throws on a bad signature or grant. */
  open(heard: readonly Heard[], { organisationId }: Owner): Answer[] {
    return heard.flatMap(({ contentTopic, payload, atMs }) => {
      const waiting = this.#topics.get(contentTopic)?.applicants ?? new Set();
      for (const applicant of waiting) {
        const envelope = openAsymmetric(applicant, payload);
        if (!envelope) continue;
        const message = openApplication(envelope.data);
        assert.equal(message.type, MessageType.ORGANISATION_REQUEST_JOIN_RESPONSE);
        assert.equal(organisationIdOf(message.author), organisationId);
        const { accepted, grant } = OrganisationRequestJoinResponse.decode(message.payload);
        const terms = verifyGrant(grant, { organisationId, member: applicant.id, nowMs: Date.now() });
        assert.equal(typeof terms !== "string", accepted, `A grant must come with each yes alone: ${terms}.`);
        waiting.delete(applicant);
        return [{ applicant, accepted, atMs }];
      }
      return [];
    });
  }
}

/** The descriptions that an owner publishes from now on. */
class Descriptions {
  count = 0;
  readonly #fresh: ReturnType<Hub["follow"]>;
  readonly #reader: TopicReader;
  #latest: OrganisationDescription | undefined;

  constructor(hub: Hub, { organisationId }: Owner) {
    this.#fresh = hub.follow();
    this.#reader = new TopicReader(organisationTopic(organisationId));
  }

  /** The members in the newest of them. */
  listed(): ReadonlyMap<string, unknown> {
    for (const heard of this.#fresh()) {
      const message = this.#reader.read(heard);
      if (message?.type !== MessageType.ORGANISATION_DESCRIPTION) continue;
      const description = OrganisationDescription.decode(message.payload);
      if (description.clock > (this.#latest?.clock ?? 0)) this.#latest = description;
      this.count += 1;
    }
    return this.#latest?.members ?? new Map();
  }
}
