// How quickly the admin API answers for a large organisation.
import { type AdminServer, startAdmin } from "../src/admin/server.js";
import { internalsOf } from "../src/client/internals.js";
import { generateKeyPair } from "../src/crypto/keys.js";
import type { Hosted } from "../src/organisation/owner/hosted.js";
import { testBot } from "../src/testing/index.js";
import { percentile } from "./rig/measure.js";
import { type Figure, type Section, shown } from "./rig/report.js";

const ROUNDS = 21;
const QUERIES = [
  "status",
  "members",
  "members?sort=name&offset=4000",
  "members?search=ber+4999",
  "members.csv",
];

export async function* benchAdmin(members = 5000): AsyncGenerator<Section> {
  const world = await testBot();
  const server = await startAdmin(world.bot, { port: 0 });
  try {
    const { core, registry } = internalsOf(world.bot.client);
    const { membership } = registry.get(world.bot.organisations.get("guild").id) as Hosted;
    core.db.transaction(() => {
      for (let index = 0; index < members; index++)
        membership.add(generateKeyPair().id, { name: `Member ${index}` });
    });
    await world.advance("10s");
    const figures: Figure[] = [];
    for (const query of QUERIES) {
      const times: number[] = [];
      for (let round = 0; round < ROUNDS; round++) times.push(await timeOf(server, query));
      figures.push({ name: query, value: percentile(times, 0.5), unit: "ms" });
    }
    yield { title: `The admin API with ${shown(members)} members, median of ${ROUNDS}`, figures };
  } finally {
    await Promise.all([server.stop(), world.stop()]);
  }
}

async function timeOf({ url, signInUrl }: AdminServer, query: string): Promise<number> {
  const startMs = performance.now();
  const response = await fetch(`${url}/api/${query}`, {
    headers: { authorization: `Bearer ${signInUrl.split("=")[1]}` },
  });
  const text = await response.text();
  if (!response.ok) throw new Error(`${query} failed: ${text}`);
  return performance.now() - startMs;
}
