import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
/** The built command: `npm test` builds it first, and `npm run build` does when running vitest alone. */
export const STEWARD = fileURLToPath(new URL("../../dist/src/cli/main.js", import.meta.url));

/** Starts a Node program, which is killed when the current test ends. `through` is a command that execs it. */
export function startNode(args, { cwd = undefined, env = {}, through = [] } = {}) {
  const [program, ...words] = [...through, process.execPath, ...args];
  const child = spawn(program, words, { cwd, env: { ...process.env, NO_COLOR: "1", ...env } });
  const output = { stdout: "", stderr: "" };
  const lines = createInterface({ input: child.stdout });
  for (const name of ["stdout", "stderr"]) {
    child[name].setEncoding("utf8").on("data", (text) => {
      output[name] += text;
    });
  }
  const exited = new Promise((resolve) =>
    child.on("close", (code, signal) => resolve({ code, signal, ...output })),
  );
  const kill = (signal = "SIGKILL") => {
    child.kill(signal);
    return exited;
  };
  onTestFinished(async () => void (await kill()));
  const ready = new Promise((resolve, reject) => {
    lines.on("line", (line) => line.startsWith('{"event":"ready"') && resolve(JSON.parse(line)));
    exited.then(() => reject(new Error(`The process ended before it was ready:\n${output.stderr}`)));
  });
  ready.catch(() => {});
  return { child, output, ready, exited, kill };
}

/** Starts `steward ARGS`. With `--json`, `ready` gives its ready line. */
export const startSteward = (args, options = {}) => startNode([STEWARD, ...args], options);

/** Runs `steward ARGS` to its end, and gives `{ code, stdout, stderr }`. */
export const steward = (args, options = {}) => startSteward(args, options).exited;
