import { StewardError } from "../../base/errors.js";
import { pack } from "../../base/json.js";
import { generateKeyPair, type KeyPair, keyPairFrom } from "../../crypto/keys.js";
import { organisationIdOf, parsePublicKey } from "../../wire/key-forms.js";
import type { Context } from "../context.js";
import { checkSettings } from "../rules/check-settings.js";
import { planLayout } from "../rules/plan.js";
import type { OrganisationSettings } from "../settings.js";
import { Estate, type EstateRow } from "./estate.js";

const secretOf = (id: string): string => `organisation ${id}`;

/** Throws `BAD_CONFIG`, naming the setting and the rule, unless the settings can be hosted. */
export function requireValid(context: Context, key: string, settings: OrganisationSettings): void {
  const problems = checkSettings(key, settings, (chainId) => context.chains.has(chainId));
  for (const [index, admin] of (problems.length > 0 ? [] : (settings.admins ?? [])).entries()) {
    try {
      parsePublicKey(admin);
    } catch (error) {
      problems.push({ path: ["admins", index], message: (error as Error).message });
    }
  }
  const [problem] = problems;
  if (problem)
    throw new StewardError(
      "BAD_CONFIG",
      `organisations.${[key, ...problem.path].join(".")}: ${problem.message}`,
    );
}

/** Throws `BAD_KEY` when the settings hold the private key of another organisation than the one stored. */
export function requireSameKey(key: string, id: string, { privateKey }: OrganisationSettings): void {
  if (privateKey === undefined || organisationIdOf(keyPairFrom(privateKey).publicKey) === id) return;
  throw new StewardError(
    "BAD_KEY",
    `"${key}" is already the organisation ${id}, and its privateKey is that of another. Import that one under a new key.`,
  );
}

/** The organisation stored under `key`, which is made the first time. */
export function openEstate(context: Context, key: string, settings: OrganisationSettings): Estate {
  const { db, vault } = context.core;
  const row = db.get<EstateRow>("SELECT * FROM hosted_organisations WHERE key = ?", key);
  if (!row) return create(context, key, settings);
  requireSameKey(key, row.id, settings);
  try {
    return new Estate(context, keyPairFrom(vault.get(secretOf(row.id)) ?? ""), row);
  } catch (cause) {
    const message = `What is stored about the organisation "${key}" is damaged. Bring back a backup with \`steward restore\`.`;
    throw new StewardError("DATA_DAMAGED", message, { cause });
  }
}

function create(context: Context, key: string, { privateKey }: OrganisationSettings): Estate {
  const { db, vault, identity, clock } = context.core;
  const keyPair: KeyPair = privateKey === undefined ? generateKeyPair() : keyPairFrom(privateKey);
  const id = organisationIdOf(keyPair.publicKey);
  const twin = db.get<{ key: string }>("SELECT key FROM hosted_organisations WHERE id = ?", id);
  if (twin)
    throw new StewardError(
      "BAD_KEY",
      `The privateKey of "${key}" is that of "${twin.key}". Keep the key "${twin.key}".`,
    );
  vault.set(secretOf(id), keyPair.privateKey);
  const empty = planLayout({
    key,
    settings: { channels: {} },
    current: undefined,
    applied: undefined,
    newId: () => "",
  });
  const layout = pack(empty.layout);
  const seq = db.insert(
    "INSERT INTO hosted_organisations (key, id, layout) VALUES (?, ?, ?)",
    key,
    id,
    layout,
  );
  const estate = new Estate(context, keyPair, { seq, key, id, layout, applied: null });
  const blank = { name: "", ensName: "", accounts: [], updateClock: 0, checkedAtMs: 0 };
  estate.roster.put(identity.id, { ...blank, role: "owner", exempt: "invited", joinedAtMs: clock.now() });
  estate.advance({ adopt: privateKey === undefined ? undefined : "import" });
  return estate;
}
