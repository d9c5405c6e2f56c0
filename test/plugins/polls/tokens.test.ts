import { parse } from "csv-parse/sync";
import { afterAll, afterEach, expect, test } from "vitest";
import { startAnvil } from "../../support/anvil.js";
import { countsIn, fileOf, pollWorld } from "./world.js";

const anvil = await startAnvil({ multicall: true });
afterAll(() => anvil.stop());
afterEach(() => {
  anvil.down = false;
});
const [a, b, c, d] = await Promise.all([1, 2, 3, 4].map(() => anvil.account({ funded: false })));

/** `balances` lists [account, base units], and `reveal` each member's accounts. */
async function setUp(
  balances,
  { decimals = 18, reveal = { ann: [a], bob: [b], cat: [c] }, confirmations = 0 } = {},
) {
  const token = await anvil.deployToken({ decimals });
  for (const [{ address }, amount] of balances) await token.setBalance(address, amount);
  const wallets = Object.fromEntries(
    Object.entries(reveal).map(([name, own]) => [name, own.map(({ privateKey }) => privateKey)]),
  );
  const setting = await pollWorld(
    { token: { chainId: anvil.chainId, address: token.address, confirmations } },
    { chains: { [anvil.chainId]: { rpc: anvil.rpc } }, wallets },
  );
  const { world, ann } = setting;
  const next = () => world.until(() => ann.heard().at(-1));
  const ask = async (text) => (await ann.ask(text)).at(-1) ?? next();
  return { ...setting, token, ask, next, counts: async () => countsIn(await ask("!results")) };
}

test.each([6, 18])(
  "a weighted poll adds up revealed accounts exactly, with %i decimals",
  async (decimals) => {
    const unit = 10n ** BigInt(decimals);
    const balances = [
      [a, 123_456_789_012n * unit],
      [d, 1n],
      [b, unit / 2n],
    ];
    const { world, ann, bob, cat, ask, next } = await setUp(balances, {
      decimals,
      reveal: { ann: [a, d], bob: [b], cat: [c] },
    });
    expect(await ask("!poll 10m weight=tokens Fund it? | Yes | No")).toContain(
      `at block ${await anvil.client.getBlockNumber()}.`,
    );
    await ann.say("!vote yes");
    await bob.say("!vote no");
    await cat.say("!vote no");
    await world.advance("11m");
    const yes = `123456789012.${"1".padStart(decimals, "0")}`;
    expect(await next()).toBe(
      `Poll #1 has closed: Fund it?\n██████████ Yes: ${yes} TST\n█░░░░░░░░░ No: 0.5 TST\n2 voters; 1 more held too little.`,
    );
    expect(parse(await fileOf(world, /votes\.csv$/), { columns: true }).map(({ weight }) => weight)).toEqual([
      yes,
      "0.5",
    ]);
    expect(JSON.parse(await fileOf(world, /\.json$/)).answers[0].total).toBe(
      String(123_456_789_012n * unit + 1n),
    );
  },
);

test("tokens moved after the poll opens change nothing", async () => {
  const { token, ann, bob, ask, counts } = await setUp([[a, 7n]], { decimals: 0 });
  await ask("!poll weight=tokens Q | Yes | No");
  await token.setBalance(a.address, 0n);
  await token.setBalance(b.address, 7n);
  await ann.say("!vote yes");
  await bob.say("!vote no");
  expect(await counts()).toEqual({ Yes: "7 TST", No: "0 TST" });
});

test("with confirmations, the newest blocks are left out", async () => {
  const { ann, ask, counts } = await setUp(
    [
      [a, 7n],
      [a, 9n],
    ],
    { decimals: 0, confirmations: 1 },
  );
  await ask("!poll weight=tokens Q | Yes | No");
  await ann.say("!vote yes");
  expect(await counts()).toEqual({ Yes: "7 TST", No: "0 TST" });
});

test("an account counts once, however many members reveal it", async () => {
  const { ann, bob, cat, ask, counts } = await setUp(
    [
      [a, 7n],
      [b, 2n],
    ],
    { decimals: 0, reveal: { ann: [a], bob: [a, b], cat: [a] } },
  );
  await ask("!poll weight=tokens Q | Yes | No");
  for (const [person, answer] of [
    [ann, "yes"],
    [bob, "yes"],
    [cat, "no"],
  ])
    await person.say(`!vote ${answer}`);
  expect(await counts()).toEqual({ Yes: "2 TST", No: "7 TST" });
  await ask("!poll min=5 Q | Yes | No");
  for (const person of [ann, bob, cat]) await person.say("!vote yes");
  expect(await counts()).toEqual({ Yes: "1", No: "0" });
});

test("a minimum is met by holding exactly it, and a member's many accounts are one vote", async () => {
  const balances = [
    [a, 2_500_000n],
    [b, 2_499_999n],
    [c, 9_000_000n],
    [d, 9_000_000n],
  ];
  const { ann, bob, cat, ask, counts } = await setUp(balances, {
    decimals: 6,
    reveal: { ann: [a], bob: [b], cat: [c, d] },
  });
  for (const minimum of ["0", "lots", "0.0000001"])
    expect(await ask(`!poll min=${minimum} Q | Yes | No`)).toMatch(/^min= takes.*\nUsage/);
  expect(await ask("!poll min=2.5 Q | Yes | No")).toContain("at least 2.5 TST");
  for (const [person, answer] of [
    [ann, "yes"],
    [bob, "yes"],
    [cat, "no"],
  ])
    await person.say(`!vote ${answer}`);
  expect(await counts()).toEqual({ Yes: "1", No: "1" });
});

test("collectibles count too, and a member who revealed no account is told so", async () => {
  const collectible = await anvil.deployCollectible();
  for (const id of [1n, 2n]) await collectible.setOwner(id, a.address);
  const { world, guild, ann } = await pollWorld(
    { token: { chainId: anvil.chainId, address: collectible.address } },
    { chains: { [anvil.chainId]: { rpc: anvil.rpc } }, wallets: { ann: [a.privateKey] } },
  );
  const invited = await world.person("Dee");
  await guild().invite(invited.id);
  await world.advance("5s");
  // Accepting an invitation is what reveals an account, and that message is lost.
  world.network.faults.loseIf = () => true;
  await invited.client.organisations.get(guild().id).join();
  await world.advance(0);
  world.network.faults = {};
  await ann.say("!poll 1m weight=tokens Q | Yes | No");
  await world.until(() => ann.heard().some((text) => text.startsWith("Poll #1")));
  await ann.say("!vote yes");
  expect(await invited.ask("!vote no", { in: guild().channel("general").chatId })).toEqual([
    expect.stringContaining("revealed no account"),
  ]);
  await world.advance("2m");
  const result = await world.until(() => ann.heard().find((text) => text.includes("has closed")));
  expect(result).toMatch(/Yes: 2\b.*\n.*No: 0\b/);
});

test("an RPC failure delays the result, through a crash, and does not change it", async () => {
  const { world, guild, token, ann, bob, cat, ask, next } = await setUp(
    [
      [a, 7n],
      [b, 2n],
      [c, 50n],
    ],
    { decimals: 0 },
  );
  await ask("!poll 10m weight=tokens Q | Yes | No");
  anvil.down = true;
  expect(await ask("!poll weight=tokens Another | Yes | No")).toMatch(/was not opened/);
  await ann.say("!vote yes");
  await bob.say("!vote no");
  expect(await ask("!results")).toMatch(/no count/);
  const { tables } = world.bot.plugins().find(({ name }) => name === "polls");
  expect(await tables[0].rows()).toMatchObject([{ total: null }, { total: null }]);
  await expect(fileOf(world, /\.json$/)).rejects.toMatchObject({ code: "CHAIN_UNAVAILABLE" });
  await world.advance("11m");
  expect(await next()).toMatch(/takes no more votes/);
  await cat.say("!vote no");
  await guild().kick(bob.id);
  await token.setBalance(a.address, 0n);
  await world.crash({ down: "1h" });
  expect(ann.heard()).toEqual(["Poll #1 has closed."]);
  anvil.down = false;
  const result = await world.until(() => world.advance("10s").then(() => ann.heard()[0]));
  expect(countsIn(result)).toEqual({ Yes: "7 TST", No: "2 TST" });
  await world.advance("1h");
  expect(ann.heard()).toEqual([]);
});
