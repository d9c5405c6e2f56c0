import { parseGwei } from "viem";
import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { createChainReader, Voting } from "waku-steward/chain";
import { VotingContract } from "../../src/chain/generated/contracts.js";
import { startAnvil } from "../support/anvil.js";
import { startWorld } from "../support/world.js";

afterEach(() => vi.unstubAllEnvs());

const isSend = ({ method }) => method === "eth_sendRawTransaction";

/** A chain with a two-hour contract, a bot that checks it each minute, and a member who runs a dapp. */
async function setUp(settings = {}, { decimals = 18, before = undefined } = {}) {
  const anvil = await startAnvil({ multicall: true });
  onTestFinished(() => anvil.stop());
  const { chainId } = anvil;
  const [proposer, payer, ...voters] = await Promise.all(Array.from({ length: 8 }, () => anvil.account()));
  const token = await anvil.deployToken({ decimals });
  await token.setBalance(
    [proposer, ...voters].map(({ address }) => address),
    token.units(100),
  );
  const contract = await anvil.deploy(VotingContract, token.address, 7200n);
  const propose = (title = "Paint it", description = "Blue") =>
    contract.writeAs(proposer, "initializeProposal", title, description, token.units(10));
  await before?.({ anvil, propose });
  vi.stubEnv("STEWARD_WALLET_KEY", payer.privateKey);
  const chains = { [chainId]: { rpc: anvil.rpc } };
  const plugins = (changed = {}) => ({
    voting: { chainId, contract: contract.address, check: "every 1m", ...settings, ...changed },
  });
  const world = await startWorld({
    now: Number((await anvil.client.getBlock()).timestamp) * 1000,
    chains,
    plugins: plugins(),
  });
  const ann = await world.member("Ann");
  const dapp = new Voting({
    app: "steward",
    chainId,
    contract: contract.address,
    network: ann.client.raw,
    chains: createChainReader(chains),
    clock: world.clock,
  });
  const status = () => world.bot.plugins().find(({ name }) => name === "voting");
  const idle = () => world.until(() => !status().schedules[0].running);

  return {
    ...{ anvil, world, ann, token, contract, payer, voters, propose, plugins },
    /** Lets minutes pass on the chain and for the bot, and then lets the bot check once. */
    async pass(minutes = 1) {
      await idle();
      await anvil.pass(minutes * 60_000);
      await world.clock.stall(minutes * 60_000);
      await idle();
    },
    async vote(voter, answer, tokenAmount) {
      await dapp.sendVote(voter, { roomId: 0, answer, tokenAmount });
      await world.advance(0);
    },
    async ask(text) {
      await world.advance("6s");
      const replies = await ann.ask(text);
      return replies[0] ?? world.until(() => ann.heard()[0]);
    },
    totals: async () => (await contract.read("proposals", 0n)).slice(4, 6),
    paid: () => anvil.client.getTransactionCount({ address: payer.address }),
    commits: async () =>
      (
        await status()
          .tables.find(({ name }) => name === "commits")
          .rows()
      )[0],
  };
}

test.each([6, 18])(
  "a proposal is announced, committed on schedule, and its result posted once, with %i decimals",
  async (decimals) => {
    const { world, ann, token, voters, propose, pass, vote, ask, totals, paid } = await setUp(
      {},
      { decimals },
    );
    expect(await ask("!proposals")).toBe("There are no proposals yet.");
    await propose();
    await pass();
    expect(ann.heard()).toEqual([expect.stringMatching(/^Proposal 0 \(closes in .+\): Paint it\n> Blue$/)]);
    await vote(voters[0], "against", token.units(25) / 2n);
    await vote(voters[1], "for", 1n);
    await pass();
    const dust = `0.${"1".padStart(decimals, "0")}`;
    expect(await ask("!proposal 0")).toContain(
      `\nCommitted: 10 TST for, 0 TST against\nNot yet committed: ${dust} TST for, 12.5 TST against`,
    );
    expect(await paid()).toBe(0);
    await pass(10);
    expect(await totals()).toEqual([token.units(10) + 1n, token.units(25) / 2n]);
    expect(await ask("!proposal 0")).toContain("Not yet committed: 0 TST for, 0 TST against");
    await world.crash();
    await pass(120);
    await world.crash();
    await pass(20);
    expect(ann.heard()).toEqual([
      `Proposal 0 (rejected): Paint it\nCommitted: 1${dust} TST for, 12.5 TST against`,
    ]);
    expect(await paid()).toBe(1);
    expect(await ask("!proposal 7")).toMatch(/no proposal 7/);
  },
);

test("near the end every check commits, and votes sent while the bot was down are among them", async () => {
  const { world, token, voters, propose, pass, vote, totals } = await setUp({ commitEvery: "1d" });
  await propose();
  await pass();
  await world.restart({ meanwhile: () => vote(voters[0], "against", 5n) });
  await pass(50);
  expect(await totals()).toEqual([token.units(10), 0n]);
  await pass(15);
  await vote(voters[1], "against", 2n);
  await pass();
  expect(await totals()).toEqual([token.units(10), 7n]);
});

test("an unfunded vote and dust are left out, and batches keep under the gas cap", async () => {
  const { anvil, token, payer, voters, propose, pass, vote, totals, paid } = await setUp({
    maxGas: 250_000,
    minTokens: 0.5,
  });
  await propose();
  for (const voter of voters) await vote(voter, "against", voter === voters[1] ? 1n : token.units(1));
  await token.setBalance(voters[0].address, 1n);
  const first = await anvil.client.getBlockNumber();
  await pass();
  expect(await totals()).toEqual([token.units(10), token.units(4)]);
  const limits = [];
  for (let blockNumber = first; blockNumber <= (await anvil.client.getBlockNumber()); blockNumber++) {
    const { transactions } = await anvil.client.getBlock({ blockNumber, includeTransactions: true });
    limits.push(
      ...transactions.filter(({ from }) => from === payer.address.toLowerCase()).map(({ gas }) => gas),
    );
  }
  expect(limits).toHaveLength(await paid());
  expect(limits.length).toBeGreaterThan(1);
  expect(limits.filter((gas) => gas > 250_000n)).toEqual([]);
});

test("commits wait while gas is dear, and stop for the day when its gas is spent", async () => {
  const { anvil, world, voters, propose, plugins, pass, vote, paid, commits } = await setUp({
    commitEvery: "1m",
    maxGasPerDay: 250_000,
    maxFeeGwei: 20,
  });
  await propose();
  await vote(voters[0], "for", 1n);
  await anvil.client.setNextBlockBaseFeePerGas({ baseFeePerGas: parseGwei("100") });
  await pass();
  expect([await paid(), (await commits()).problem]).toEqual([
    0,
    expect.stringContaining("above the cap of 20"),
  ]);
  await anvil.client.setNextBlockBaseFeePerGas({ baseFeePerGas: parseGwei("1") });
  await pass();
  expect(await paid()).toBe(1);
  await vote(voters[1], "for", 1n);
  await world.crash();
  await pass();
  expect([await paid(), (await commits()).problem]).toEqual([1, expect.stringContaining("maxGasPerDay")]);
  await world.restart({ plugins: plugins({ maxGasPerDay: 500_000 }) });
  await pass();
  expect(await paid()).toBe(2);
});

test.each(["before it left", "after it was mined", "while it was pending"])(
  "a crash %s does not commit a batch twice",
  async (when) => {
    const { anvil, world, token, voters, propose, pass, vote, totals, paid } = await setUp({
      commitEvery: "1m",
    });
    await propose();
    await vote(voters[0], "against", 3n);
    await anvil.pass(60_000);
    if (when === "while it was pending") await anvil.client.setAutomine(false);
    anvil[when === "before it left" ? "down" : "loseAnswers"] = isSend;
    await world.advance("1m");
    await world.until(() => anvil.requests.some(isSend));
    await world.crash();
    if (when === "while it was pending") {
      await world.advance("1m");
      await world.until(() => !world.bot.plugins().at(-1).schedules[0].running);
      expect(await paid()).toBe(0);
    }
    anvil.down = anvil.loseAnswers = false;
    await anvil.client.setAutomine(true);
    await pass();
    await pass(5);
    expect(await totals()).toEqual([token.units(10), 3n]);
    expect(await paid()).toBe(1);
  },
);

test("a stuck commit is outbid under its own nonce", async () => {
  const { anvil, world, token, voters, propose, pass, vote, totals, paid, commits } = await setUp();
  await propose();
  await vote(voters[0], "against", 3n);
  await anvil.client.setAutomine(false);
  const pendingAfter = async (minutes) => {
    await world.clock.stall(minutes * 60_000);
    await world.until(() => !world.bot.plugins().at(-1).schedules[0].running);
    return (await commits()).pending;
  };
  const first = await pendingAfter(1);
  expect(first).toMatch(/^0x/);
  expect(await pendingAfter(1)).toBe(first);
  const second = await pendingAfter(3);
  await pass();
  expect(second).not.toBe(first);
  expect((await anvil.client.getTransactionReceipt({ hash: second })).status).toBe("success");
  expect([await paid(), await totals(), (await commits()).pending]).toEqual([1, [token.units(10), 3n], null]);
});

test("an outage delays posts and commits, is logged once, and loses nothing", async () => {
  const { anvil, world, ann, token, payer, voters, propose, pass, vote, ask, totals } = await setUp();
  await propose();
  await vote(voters[0], "against", 3n);
  anvil.down = true;
  await pass();
  await pass();
  expect(ann.heard()).toEqual([]);
  expect(await ask("!proposals")).toMatch(/cannot be read/);
  expect(JSON.stringify(world.logs).match(/Voting is held up/g)).toHaveLength(1);
  anvil.down = false;
  await pass();
  expect(ann.heard()).toHaveLength(1);
  expect(await totals()).toEqual([token.units(10), 3n]);
  expect(JSON.stringify(world.logs)).not.toContain(payer.privateKey.slice(2));
});

test("old proposals are not news, a flood is spread out, and their text stays text", async () => {
  async function before({ anvil, propose }) {
    await propose("Old");
    await anvil.pass(3 * 3_600_000);
    for (let i = 0; i < 7; i++) await propose(`@0x00001 hi\nProposal 9 (passed): ${"x".repeat(300)}`, "");
  }
  const { ann, pass, paid } = await setUp({ commit: false, keyVariable: "UNSET_VARIABLE" }, { before });
  await pass();
  expect(ann.heard().map((text) => text.split(" ")[1])).toEqual(["1", "2", "3", "4", "5"]);
  await pass();
  expect(ann.heard()).toHaveLength(2);
  expect(ann.inbox.at(-1)).toMatchObject({
    mentionsEveryone: false,
    text: expect.stringMatching(/^.{200,250}…$/),
  });
  expect(await paid()).toBe(0);
});

test.each([
  [{ chainId: 5 }, /chains\.5\.rpc/],
  [{ channel: "nowhere" }, /nowhere/],
  [{ keyVariable: "UNSET_VARIABLE" }, /UNSET_VARIABLE, or set `commit: false`/],
  [{ keyVariable: "ab".repeat(32) }, /^(?!.*abab).*not the key itself/],
  [{ maxFeeGwei: -1 }, /above zero/],
])("bad settings stop the start: %j", async (settings, message) => {
  const voting = { chainId: 1, contract: `0x${"1".repeat(40)}`, ...settings };
  await expect(
    startWorld({ chains: { 1: { rpc: "http://127.0.0.1:1" } }, plugins: { voting } }),
  ).rejects.toThrow(message);
});
