import { toFunctionSelector } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { afterAll, afterEach, describe, expect, onTestFinished, test } from "vitest";
import { fromHex, toHex } from "../../src/base/bytes.js";
import { castArgument, encodeVote, openVote, signVote } from "../../src/chain/contract-votes.js";
import { VotingContract } from "../../src/chain/generated/contracts.js";
import { chooseBatch } from "../../src/chain/vote-batch.js";
import {
  createChainReader,
  deployVotingContract,
  pollTopics,
  Voting,
  votingContractAbi,
  walletFromKey,
} from "../../src/chain.js";
import { ContractVote } from "../../src/wire/generated/polls.js";
import { startAnvil } from "../support/anvil.js";
import { hasVectors, readVectors } from "../support/vectors.js";
import { topicNetwork } from "./topic-network.js";

const anvil = await startAnvil({ multicall: true });
afterAll(() => anvil.stop());
afterEach(async () => {
  anvil.down = anvil.loseAnswers = false;
  await anvil.client.setAutomine(true);
});

const { chainId } = anvil;
const chains = createChainReader({ [chainId]: { rpc: anvil.rpc } });
const topic = pollTopics("demo").contractVotes;
const [ann, payer] = [await anvil.account(), await anvil.account()];
const voters = await Promise.all(Array.from({ length: 12 }, () => anvil.account({ funded: false })));
const [bob, cat, dan] = voters;
const lower = ({ address }) => address.toLowerCase();
const nonce = () => anvil.client.getTransactionCount({ address: payer.address });

async function setUp({ decimals = 18 } = {}) {
  const token = await anvil.deployToken({ decimals });
  await token.setBalance([ann, ...voters].map(lower), token.units(100));
  const contract = await anvil.deploy(VotingContract, token.address, 1000n);
  const network = topicNetwork();
  const domain = { chainId, contract: contract.address };
  const client = () => {
    // The wait for a receipt takes real time, and the network's clock moves only by hand.
    const clock = {
      now: () => network.clock.now(),
      after(ms, run) {
        const timer = setTimeout(run, ms / 20);
        return { cancel: () => clearTimeout(timer) };
      },
    };
    const voting = new Voting({ app: "demo", network, chains, clock, ...domain });
    onTestFinished(() => voting.stop());
    return voting;
  };
  const voting = client();
  await voting.createVote(ann, { title: "Paint it", description: "Blue", tokenAmount: token.units(10) });
  const signed = (signer, fields, on = domain) =>
    signVote(on, signer, { voter: lower(signer), roomId: 0, answer: "for", tokenAmount: 1n, ...fields });
  const vote = async (signer, answer, tokenAmount) => {
    network.clock.jump(1);
    return voting.sendVote(signer, { roomId: 0, answer, tokenAmount });
  };
  return { token, contract, network, domain, client, voting, signed, vote };
}

describe("the contract", () => {
  test("has the WakuConnect selectors", () => {
    const selectors = votingContractAbi.filter(({ type }) => type === "function").map(toFunctionSelector);
    const expected =
      "fc0c546a 013cf08b bc378a73 62564c48 7c269ea0 e41a7204 9748a3f2 800169a5 ce7f1acc ef28a32b";
    expect(selectors).toEqual(expect.arrayContaining(expected.split(" ").map((hex) => `0x${hex}`)));
  });

  test("lists proposals and voters, whole and by page", async () => {
    const { contract, signed } = await setUp();
    await anvil.pass(1_000_000);
    for (const title of ["B", "C"]) await contract.writeAs(ann, "initializeProposal", title, "", 1n);
    await contract.write(
      "castVotes",
      [await signed(bob, { roomId: 1 }), await signed(cat, { roomId: 1 })].map(castArgument),
    );
    const ids = async (...call) => (await contract.read(...call)).map(({ id }) => Number(id));
    expect(await ids("getProposals")).toEqual([0, 1, 2]);
    expect([await ids("getProposalFromId", 1n), await ids("getProposalFromId", 9n)]).toEqual([[1, 2], []]);
    expect([await ids("getLastNProposals", 2n), await ids("getLastNProposals", 9n)]).toEqual([
      [2, 1],
      [2, 1, 0],
    ]);
    expect(await ids("getOpenProposals")).toEqual([2, 1]);
    expect(await contract.read("listVotersForProposal", 1n)).toEqual([ann.address, bob.address, cat.address]);
    expect(await contract.read("listVotersPage", 1n, 1n, 1n)).toEqual([bob.address]);
    await expect(contract.read("listVotersForProposal", 3n)).rejects.toThrow("No proposal for this id");
  });

  test("refuses each kind of bad vote and proposal by name", async () => {
    const { contract, token, signed, domain } = await setUp();
    const cast = (vote) => contract.read("castVotes", [vote]);
    const good = castArgument(await signed(bob));
    const cases = [
      [castArgument(await signed(bob, { roomId: 1 })), "proposal does not exist"],
      [castArgument(await signed(ann)), "voter already voted"],
      [{ ...good, tokenAmount: 2n }, "vote has wrong signature"],
      [
        { ...good, voter: `0x${"0".repeat(40)}`, tokenAmount: 0n, r: `0x${"0".repeat(64)}` },
        "vote has wrong signature",
      ],
      [castArgument(await signed(bob, {}, { ...domain, chainId: 1 })), "vote has wrong signature"],
      [castArgument(await signed(bob, { tokenAmount: token.units(101) })), "voter doesnt have enough tokens"],
    ];
    for (const [vote, reason] of cases) await expect(cast(vote)).rejects.toThrow(reason);
    await expect(contract.writeAs(ann, "initializeProposal", "T", "", 0n)).rejects.toThrow("must not be 0");
    await expect(contract.writeAs(payer, "initializeProposal", "T", "", 1n)).rejects.toThrow("does not have");
    await anvil.pass(1_000_000);
    await expect(cast(good)).rejects.toThrow("vote closed for this proposal");
  });

  test("after a fork, takes only votes signed for the new chain id", async () => {
    const { contract, signed, domain } = await setUp();
    const before = castArgument(await signed(bob));
    const after = castArgument(await signed(bob, {}, { ...domain, chainId: 777 }));
    await anvil.client.request({ method: "anvil_setChainId", params: [777] });
    onTestFinished(() => anvil.client.request({ method: "anvil_setChainId", params: [chainId] }));
    await expect(contract.read("castVotes", [before])).rejects.toThrow("vote has wrong signature");
    await expect(contract.read("castVotes", [after])).resolves.toBeUndefined();
  });

  test("as documented, counts the same tokens twice when they are moved between commits", async () => {
    const { token, voting, vote } = await setUp();
    await token.writeAs(ann, "transfer", payer.address, token.units(100));
    await vote(payer, "for");
    await voting.commitVotes(payer);
    expect((await voting.getVotingRoom(0)).committed.for).toBe(token.units(110));
  });
});

test.each([6, 18])(
  "with %i decimals, gasless votes show apart until they are committed",
  async (decimals) => {
    const { token, voting, vote, client } = await setUp({ decimals });
    await vote(bob, "against");
    await vote(cat, "for", token.units(5) + 1n);
    expect(await client().getVotingRoom(0)).toMatchObject({
      title: "Paint it",
      isOpen: true,
      committed: { for: token.units(10), against: 0n },
      uncommitted: { for: token.units(5) + 1n, against: token.units(100) },
    });
    expect((await client().commitVotes(payer)).transactionHashes).toHaveLength(1);
    expect((await client().commitVotes(payer)).transactionHashes).toEqual([]);
    await expect(vote(bob, "for")).rejects.toThrow(/on chain, and cannot be changed/);
    await vote(dan, "for");
    await anvil.pass(986_000);
    expect((await voting.commitVotes(payer)).votes).toEqual([]);
    await anvil.pass(14_000);
    expect(await voting.getVotingRoom(0)).toMatchObject({
      result: "rejected",
      committed: { for: token.units(15) + 1n, against: token.units(100) },
      uncommitted: { for: 0n, against: 0n },
      voters: [ann, bob, cat].map(lower),
    });
    await expect(vote(dan, "against")).rejects.toThrow(/has closed/);
    expect((await voting.commitVotes(payer)).votes).toEqual([]);
  },
);

test("proposals are read a page at a time", async () => {
  const { voting } = await setUp();
  for (const roomId of [1, 2]) {
    expect(await voting.createVote(ann, { title: `P${roomId}`, tokenAmount: 1n })).toMatchObject({ roomId });
  }
  const ids = async (page) => (await voting.getVotingRooms(page)).map(({ id }) => id);
  expect([await ids(), await ids({ limit: 2 }), await ids({ fromId: 1 }), await ids({ fromId: 3 })]).toEqual([
    [2, 1, 0],
    [2, 1],
    [1, 2],
    [],
  ]);
  await expect(voting.getVotingRoom(3)).rejects.toThrow(/ids run from 0 to 2/);
  await expect(voting.createVote(payer, { title: "T", tokenAmount: 1n })).rejects.toMatchObject({
    code: "CHAIN_REFUSED",
  });
});

test("a contract without the paged getter is read whole", async () => {
  const { network, domain } = await setUp();
  const paged = toFunctionSelector("listVotersPage(uint256,uint256,uint256)");
  const request = (id, method, params) =>
    chains.request(
      id,
      method,
      params[0]?.data?.startsWith(paged) ? [{ ...params[0], data: "0xffffffff" }, params[1]] : params,
    );
  const voting = new Voting({ app: "demo", network, chains: { ...chains, request }, ...domain });
  expect((await voting.getVotingRoom(0)).voters).toEqual([lower(ann)]);
  await voting.stop();
});

test("an answer other than 0 or 1 cannot move a vote to another proposal", async () => {
  const { domain, signed } = await setUp();
  const fields = ContractVote.decode(encodeVote(await signed(bob, { roomId: 1, answer: "against" }), 0));
  expect(openVote(domain, ContractVote.encode(fields))).toMatchObject({ roomId: 1, answer: "against" });
  expect(
    openVote(domain, ContractVote.encode({ ...fields, roomId: Buffer.of(0), answer: 2 })),
  ).toBeUndefined();
});

test("unfunded, forged and empty votes neither show nor spoil the batch", async () => {
  const { token, network, voting, vote, signed } = await setUp({ decimals: 6 });
  await vote(bob, "for", 7n);
  await vote(dan, "for");
  await token.setBalance(dan.address, 1n);
  const bad = [
    await signed(cat, { tokenAmount: token.units(100) + 1n }),
    await signed(payer, { tokenAmount: 0n }),
    await signed(ann),
    await signed(voters[3], { roomId: 5 }),
    { ...(await signed(voters[4])), tokenAmount: 2n },
  ];
  for (const vote of bad) await network.publish(topic, encodeVote(vote, network.clock.now()));
  expect((await voting.getVotingRoom(0)).uncommitted).toEqual({ for: 7n, against: 0n });
  expect((await voting.commitVotes(payer)).votes.map(({ voter }) => voter)).toEqual([lower(bob)]);
});

test("simulation leaves out a vote that went bad after it was checked", async () => {
  const { token, network, domain, vote } = await setUp();
  for (const voter of voters.slice(0, 5)) await vote(voter, "for");
  const request = async (id, method, params) => {
    if (method === "eth_estimateGas") await token.setBalance(cat.address, 0n);
    return chains.request(id, method, params);
  };
  const voting = new Voting({ app: "demo", network, chains: { ...chains, request }, ...domain });
  const { votes, skipped } = await voting.prepareCommit(payer);
  await voting.stop();
  expect(votes).toHaveLength(4);
  expect(skipped).toMatchObject([
    { vote: { voter: lower(cat) }, reason: expect.stringContaining("enough tokens") },
  ]);
});

test("an RPC failure in simulation condemns no vote", async () => {
  const failure = Object.assign(new Error("down"), { code: "CHAIN_UNAVAILABLE" });
  await expect(chooseBatch([{}, {}], 1e6, () => Promise.reject(failure))).rejects.toBe(failure);
});

test("the newest vote is committed, and a replay of the one it replaced is not", async () => {
  const { network, vote, client } = await setUp();
  const old = await vote(bob, "for", 5n);
  await vote(bob, "against", 5n);
  network.clock.jump(5000);
  await network.publish(topic, encodeVote(old, network.clock.now()));
  await expect(vote(bob, "for", 5n)).rejects.toThrow(/taken for a replay/);
  expect((await client().commitVotes(payer)).votes).toMatchObject([{ answer: "against" }]);
});

test("batches keep under the gas cap, largest votes first, and dust is left", async () => {
  const { voting, vote } = await setUp();
  for (const [i, voter] of voters.entries()) await vote(voter, "for", BigInt(i + 1));
  await expect(voting.commitVotes(payer, { maxGas: 50_000 })).rejects.toThrow(/One vote needs \d+ gas/);
  await expect(voting.commitVotes(payer, { maxFeePerGas: 1n })).rejects.toThrow(/above the cap/);
  await expect(voting.commitVotes(bob)).rejects.toThrow(/Fund it/);
  const { votes, transactionHashes } = await voting.commitVotes(payer, { maxGas: 400_000, minAmount: 3n });
  expect(votes.map(({ tokenAmount }) => Number(tokenAmount))).toEqual([12, 11, 10, 9, 8, 7, 6, 5, 4, 3]);
  expect(transactionHashes.length).toBeGreaterThan(1);
  for (const hash of transactionHashes)
    expect((await anvil.client.getTransaction({ hash })).gas).toBeLessThanOrEqual(400_000n);
});

test("a batch that is pending is not paid for again, and can be outbid", async () => {
  const { voting, vote, client } = await setUp();
  await vote(bob, "for");
  const before = await nonce();
  await anvil.client.setAutomine(false);
  const first = (await voting.prepareCommit(payer)).transaction;
  anvil.loseAnswers = ({ method }) => method === "eth_sendRawTransaction";
  await voting.submit(first);
  anvil.loseAnswers = false;
  expect(await voting.outcomeOf(first)).toBe("pending");
  await expect(client().commitVotes(payer)).rejects.toThrow(/has a transaction pending/);
  const second = (await voting.prepareCommit(payer, { replaces: first })).transaction;
  await voting.submit(second);
  await anvil.client.mine({ blocks: 2 });
  expect([await voting.outcomeOf(first), await voting.outcomeOf(second)]).toEqual(["replaced", "mined"]);
  expect(await nonce()).toBe(before + 1);
});

test("an outage is never taken for an empty list of votes", async () => {
  const { network, vote, client } = await setUp();
  await vote(bob, "for");
  const late = client();
  network.storeIsDown = true;
  expect((await late.getVotingRoom(0)).problem).toMatch(/no Store peer/);
  await expect(late.commitVotes(payer)).rejects.toMatchObject({ code: "NETWORK_UNAVAILABLE" });
  network.storeIsDown = false;
  anvil.down = true;
  await expect(late.commitVotes(payer)).rejects.toMatchObject({ code: "CHAIN_UNAVAILABLE" });
  anvil.down = false;
  expect((await late.commitVotes(payer)).votes).toHaveLength(1);
});

test("deployment checks the token before spending, and a bad key is not repeated", async () => {
  const before = await nonce();
  const options = { chains, chainId, token: bob.address, durationSeconds: 60 };
  await expect(deployVotingContract(payer, options)).rejects.toThrow(/did not answer balanceOf/);
  expect(await nonce()).toBe(before);
  expect(() => walletFromKey("0xabc123")).toThrow(/^A wallet key must be[^0]*$/);
});

describe.skipIf(!hasVectors)("the WakuConnect SDK's contract votes", () => {
  test("verify, and are made again byte for byte", async () => {
    const { list } = readVectors("polls/upstream-constants.json").wallets;
    const { proposalVotes } = readVectors("polls/derived.json");
    expect(proposalVotes).toHaveLength(3);
    for (const { domain, protobuf, digest, r, vs, signer, fields } of proposalVotes) {
      const on = { chainId: domain.chainId, contract: domain.verifyingContract };
      const vote = openVote(on, fromHex(protobuf));
      expect(vote).toMatchObject({ id: digest, voter: signer.toLowerCase(), roomId: fields.roomId });
      expect(castArgument(vote)).toMatchObject({ r, vs });
      const wallet = walletFromKey(list.find(({ address }) => address === signer).privateKey);
      expect(toHex(encodeVote(await signVote(on, wallet, vote), fields.timestamp))).toBe(protobuf);
    }
  });

  test("are counted by our contract, deployed at their address on a chain with their id", async () => {
    const { wallets, contractScenario: scenario } = readVectors("polls/upstream-constants.json");
    const { proposalVotes } = readVectors("polls/derived.json");
    const local = await startAnvil({ chainId: 1 });
    onTestFinished(() => local.stop());
    const alice = privateKeyToAccount(wallets.list[0].privateKey);
    await local.client.setBalance({ address: alice.address, value: 10n ** 20n });
    await local.client.setNonce({ address: alice.address, nonce: 3 });
    const token = await local.deployToken();
    for (const { role, address } of wallets.list)
      await token.setBalance(address, BigInt(scenario.balances[role]));
    const chain = { chains: createChainReader({ 1: { rpc: local.rpc } }), chainId: 1 };
    const { address } = await deployVotingContract(alice, {
      ...chain,
      token: token.address,
      durationSeconds: 1000,
    });
    expect(address).toBe(proposalVotes[0].domain.verifyingContract.toLowerCase());

    const network = topicNetwork();
    const voting = new Voting({ app: "demo", network, contract: address, ...chain });
    onTestFinished(() => voting.stop());
    await voting.createVote(alice, { title: "T", tokenAmount: BigInt(scenario.creatorVoteFor) });
    for (const { protobuf } of proposalVotes) await network.publish(topic, fromHex(protobuf));
    await voting.commitVotes(alice);
    const { totalVotesFor, totalVotesAgainst } = scenario.expected;
    expect((await voting.getVotingRoom(0)).committed).toEqual({
      for: BigInt(totalVotesFor),
      against: BigInt(totalVotesAgainst),
    });
  });
});
