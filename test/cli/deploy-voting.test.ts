import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { votingContractAbi } from "../../src/chain.js";
import { startAnvil } from "../support/anvil.js";
import { steward } from "../support/cli.js";
import { scratchFolder } from "../support/folders.js";

const anvil = await startAnvil();
afterAll(() => anvil.stop());
const token = await anvil.deployToken();
const payer = await anvil.account();
const deploy = (args, env = {}) =>
  steward(["deploy-voting", "--chain", String(anvil.chainId), "--token", token.address, ...args], {
    env: { STEWARD_RPC: anvil.rpc, STEWARD_WALLET_KEY: payer.privateKey, ...env },
  });

test("deploy-voting deploys a contract with the token and the duration", async () => {
  const keyFile = join(scratchFolder(), "key");
  writeFileSync(keyFile, `${payer.privateKey}\n`);
  const { code, stdout } = await deploy(["--duration", "2h", "--key-file", keyFile, "--json"], {
    STEWARD_WALLET_KEY: "",
  });
  expect(code).toBe(0);
  const { address } = JSON.parse(stdout);
  const read = (functionName) => anvil.client.readContract({ address, abi: votingContractAbi, functionName });
  expect([(await read("token")).toLowerCase(), await read("duration")]).toEqual([token.address, 7200n]);
});

test.each([
  [["--duration", "soon"], {}, /--duration is written like/],
  [[], { STEWARD_WALLET_KEY: "" }, /STEWARD_WALLET_KEY/],
  [["--chain", "1"], {}, /it serves chain 31337/],
  [["--max-fee-gwei", "0.000000001"], {}, /above the cap/],
])("deploy-voting %j spends nothing, and says why in one line", async (args, env, reason) => {
  const before = await anvil.client.getBalance(payer);
  const { code, stderr } = await deploy(args, env);
  expect([code, stderr.trim().split("\n")]).toEqual([1, [expect.stringMatching(reason)]]);
  expect(await anvil.client.getBalance(payer)).toBe(before);
});
