// The least that any owner must do: the cryptography of one message, with no socket, database or rule.
import assert from "node:assert/strict";
import { closeSync, fdatasyncSync, openSync, writeSync } from "node:fs";
import { join } from "node:path";
import { fastKeccakLoaded } from "../../src/crypto/hash.js";
import { generateKeyPair } from "../../src/crypto/keys.js";
import { accountDigestOf, verifyAccounts } from "../../src/organisation/rules/accounts.js";
import { issueGrant } from "../../src/organisation/rules/grants.js";
import {
  type Application,
  MessageType,
  openApplication,
  signApplication,
} from "../../src/wire/application.js";
import {
  type Envelope,
  openAsymmetric,
  openSymmetric,
  sealAsymmetric,
  sealSymmetric,
} from "../../src/wire/envelope.js";
import { OrganisationRequestJoin } from "../../src/wire/generated/organisation.js";
import { organisationIdOf } from "../../src/wire/key-forms.js";
import { topicKeyOf } from "../../src/wire/topics.js";
import type { Parcel } from "./hub.js";
import { cpuMsOf, percentile } from "./measure.js";
import { joinRequest, people, posts } from "./messages.js";
import { Scope } from "./scope.js";

const SAMPLES = 100;
const ROUNDS = 15;

const owner = generateKeyPair();
const organisationId = organisationIdOf(owner.id);
const chatId = `${organisationId}00000000-0000-4000-8000-000000000000`;

/** Opens a request, checks its three signatures, and signs a grant, an answer and its envelope. */
export function joinFloorMs(): Promise<number> {
  const requests = people(SAMPLES).map((applicant) => joinRequest(applicant, organisationId));
  return cpuMsOfEach(requests, ({ payload }) => {
    const { author, payload: request } = verified(openAsymmetric(owner, payload));
    const { revealedAccounts } = OrganisationRequestJoin.decode(request);
    assert(verifyAccounts(revealedAccounts, accountDigestOf(author, organisationId, "join")));
    const grant = issueGrant(owner, { member: author, chatId: "", clock: 1, nowMs: 0 });
    const { bytes } = signApplication(owner, MessageType.ORGANISATION_REQUEST_JOIN_RESPONSE, grant);
    sealAsymmetric(author, bytes, owner);
  });
}

/** Opens a post and checks its two signatures. With `reply`, it also signs and seals another. */
export function postFloorMs({ reply = false } = {}): Promise<number> {
  const key = topicKeyOf(chatId);
  return cpuMsOfEach(posts(people(SAMPLES), chatId, SAMPLES), ({ payload }) => {
    const message = verified(openSymmetric(key, payload));
    if (reply) sealSymmetric(key, signApplication(owner, message.type, message.payload).bytes, owner);
  });
}

/** How long the disk takes to make one page safe, which comes before every send. */
export function diskSyncMs(): Promise<number> {
  return Scope.run(async (scope) => {
    const file = openSync(join(scope.folder(), "log"), "w");
    scope.defer(() => closeSync(file));
    const times = Array.from({ length: SAMPLES }, () => {
      const startMs = performance.now();
      writeSync(file, new Uint8Array(4096));
      fdatasyncSync(file);
      return performance.now() - startMs;
    });
    return percentile(times, 0.5);
  });
}

function verified(envelope: Envelope | undefined): Application {
  assert(envelope);
  const message = openApplication(envelope.data);
  assert(message.author === envelope.signer);
  return message;
}

/** The median of several rounds, which leaves out the compiler's warm-up. */
async function cpuMsOfEach(parcels: readonly Parcel[], work: (parcel: Parcel) => void): Promise<number> {
  await fastKeccakLoaded;
  const rounds: number[] = [];
  while (rounds.length < ROUNDS) rounds.push(await cpuMsOf(() => parcels.forEach(work)));
  return percentile(rounds, 0.5) / parcels.length;
}
