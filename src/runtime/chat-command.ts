import { basename } from "node:path";
import { fileURLToPath } from "node:url";

/**
 * A command that opens `link` in the terminal chat, from any folder. It is never `npx steward`, which
 * outside the project would fetch and run whatever package has that name.
 */
export function chatCommand(link: string, peer: string | undefined): string {
  const onPath = basename(process.argv[1] ?? "") === "steward" && !process.env.npm_command;
  const program = onPath ? ["steward"] : ["node", fileURLToPath(new URL("../cli/main.js", import.meta.url))];
  return [...program, "chat", link, ...(peer ? ["--peer", peer] : [])].map(quoted).join(" ");
}

function quoted(word: string): string {
  return /^[\w./:-]+$/.test(word) ? word : `"${word}"`;
}
