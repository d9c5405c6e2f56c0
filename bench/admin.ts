// How quickly the admin API answers for a large organisation. Run it alone with: npx jiti bench/admin.ts
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { type AdminServer, startAdmin } from "../src/admin/server.js";
import { internalsOf } from "../src/client/internals.js";
import { generateKeyPair } from "../src/crypto/keys.js";
import type { Hosted } from "../src/organisation/owner/hosted.js";
import { testBot } from "../src/testing/index.js";

const ROUNDS = 21;
const QUERIES = [
  "status",
  "members",
  "members?sort=name&offset=4000",
  "members?search=ber+4999",
  "members.csv",
];

/** For each query, the milliseconds of its first answer and the median, over loopback HTTP. */
export async function benchAdmin(
  members = 5000,
): Promise<Record<string, { firstMs: number; medianMs: number }>> {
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
    const results: Awaited<ReturnType<typeof benchAdmin>> = {};
    for (const query of QUERIES) {
      const times: number[] = [];
      for (let round = 0; round < ROUNDS; round++) times.push(await timeOf(server, query));
      results[query] = { firstMs: times[0] ?? 0, medianMs: times.sort((a, b) => a - b)[ROUNDS >> 1] ?? 0 };
    }
    return results;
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
  return Math.round(performance.now() - startMs);
}

if (resolve(process.argv[1] ?? "") === fileURLToPath(import.meta.url)) console.table(await benchAdmin());
