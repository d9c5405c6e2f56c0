// Compiles each Solidity file into a TypeScript module with the ABI and bytecode of its contracts.
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { basename, dirname, join } from "node:path";
import { root } from "../paths.mjs";

const require = createRequire(import.meta.url);

const targets = {
  "contracts/VotingContract.sol": "src/chain/generated/contracts.ts",
  "test/support/contracts/Fixtures.sol": "test/support/generated/contracts.ts",
};

const settings = {
  optimizer: { enabled: true, runs: 200 },
  // Without PUSH0 and later opcodes, the bytecode runs on every EVM chain.
  evmVersion: "paris",
  outputSelection: { "*": { "*": ["abi", "evm.bytecode.object"] } },
};

function compile(name, content) {
  const input = { language: "Solidity", sources: { [name]: { content } }, settings };
  const { errors = [], contracts } = JSON.parse(require("solc").compile(JSON.stringify(input)));
  const faults = errors.filter(({ severity }) => severity === "error");
  if (faults.length > 0) throw new Error(faults.map((fault) => fault.formattedMessage).join("\n"));
  return Object.entries(contracts[name])
    .filter(([, { evm }]) => evm.bytecode.object !== "")
    .map(
      ([contract, { abi, evm }]) =>
        `export const ${contract} = {\n  abi: ${JSON.stringify(abi)} as const,\n` +
        `  bytecode: "0x${evm.bytecode.object}" as \`0x\${string}\`,\n};\n`,
    );
}

for (const [source, target] of Object.entries(targets)) {
  const output = join(root, target);
  const content = readFileSync(join(root, source), "utf8");
  // Loading the compiler takes seconds, so it is skipped while its inputs and this script are unchanged.
  const inputs = [
    content,
    require("solc/package.json").version,
    readFileSync(new URL(import.meta.url), "utf8"),
  ];
  const header = `// Generated from ${source}; inputs ${createHash("sha256").update(inputs.join("\0")).digest("hex")}\n`;
  if (existsSync(output) && readFileSync(output, "utf8").startsWith(header)) continue;
  const code = compile(basename(source), content).join("\n");
  mkdirSync(dirname(output), { recursive: true });
  writeFileSync(output, header + code);
}
