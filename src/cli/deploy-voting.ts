import type { CommandModule } from "yargs";
import { StewardError } from "../base/errors.js";
import { readTextFile } from "../base/text.js";
import { jsonOption, textOption } from "./options.js";
import { print, printJson } from "./output.js";

const SECONDS = { s: 1, m: 60, h: 3600, d: 86_400, w: 604_800 };

interface Options {
  chain: string;
  token: string;
  duration: string;
  rpc: string | undefined;
  "key-file": string | undefined;
  "max-fee-gwei": string | undefined;
  json: boolean;
}

function demand<T>(value: T | undefined | null | false | "", problem: string): T {
  if (value) return value;
  throw new StewardError("BAD_ARGUMENT", problem);
}

async function deploy(argv: Options): Promise<void> {
  const chainId = Number(
    demand(/^[1-9]\d{0,14}$/.test(argv.chain) && argv.chain, "--chain is a chain id, such as 1."),
  );
  const [, count, unit] = demand(
    /^([1-9]\d*)([smhdw])$/.exec(argv.duration),
    "--duration is written like 30m, 12h or 7d.",
  );
  const rpc = demand(
    argv.rpc ?? process.env.STEWARD_RPC,
    "Give the chain's RPC address in STEWARD_RPC, or with --rpc.",
  );
  demand(
    /^https?:\/\//i.test(rpc) && URL.canParse(rpc),
    "The RPC address must start with http:// or https://.",
  );
  const cap = argv["max-fee-gwei"];
  demand(
    cap === undefined || /^\d+(\.\d{1,9})?$/.test(cap),
    "--max-fee-gwei is a number, such as 30 or 0.5.",
  );
  // There is no option for the key itself, because other users of a machine can read a command line.
  const key = demand(
    argv["key-file"] ? readTextFile(argv["key-file"]) : process.env.STEWARD_WALLET_KEY,
    "Give the paying wallet's private key in STEWARD_WALLET_KEY, or in a file with --key-file.",
  );

  const { createChainReader } = await import("../chain/reader.js");
  const { deployVotingContract } = await import("../chain/voting-contract.js");
  const { walletFromKey } = await import("../chain/wallet.js");
  const { parseGwei } = await import("viem");
  const { address, transactionHash } = await deployVotingContract(walletFromKey(key), {
    chains: createChainReader({ [chainId]: { rpc } }),
    chainId,
    token: argv.token,
    durationSeconds: Number(count) * SECONDS[unit as keyof typeof SECONDS],
    maxFeePerGas: cap === undefined ? undefined : parseGwei(cap),
  });
  if (argv.json) return printJson({ event: "deployed", chainId, address, transactionHash });
  print(
    `Deployed in transaction ${transactionHash}. To use it, add to steward.yaml:`,
    "",
    "plugins:",
    "  voting:",
    `    chainId: ${chainId}`,
    `    contract: "${address}"`,
    "    channel: general",
    "",
    "The contract is unaudited, and tokens can be moved to vote twice. Do not let a result move funds by itself.",
  );
}

export const deployVotingCommand: CommandModule<object, Options> = {
  command: "deploy-voting",
  describe: "Deploy the voting contract, at the cost of gas",
  builder: (yargs) =>
    yargs.options({
      chain: { ...textOption("The chain id"), demandOption: true },
      token: { ...textOption("The ERC-20 contract whose holders vote"), demandOption: true },
      duration: { ...textOption("How long each proposal is open"), default: "7d" },
      rpc: textOption("The chain's RPC address (default: STEWARD_RPC)"),
      "key-file": textOption(
        "A file with the paying wallet's private key (default: the key in STEWARD_WALLET_KEY)",
      ),
      "max-fee-gwei": textOption("Stop if gas costs more than this"),
      json: jsonOption,
    }),
  handler: deploy,
};
