import { type AddressInfo, createServer, type Server } from "node:net";
import { messageOf, StewardError } from "../../base/errors.js";

/** A port that must be had, or, when `asked` is 0 or absent, one that would be welcome. */
export interface PortWish {
  readonly asked: number | undefined;
  readonly last: number;
}

/**
 * The port to listen on for each wish, with 0 for any. They are tried here because libp2p buries the cause
 * of a failure to listen. Throws `PORT_IN_USE` and `BAD_ADDRESS`.
 */
export async function choosePorts(host: string, wishes: readonly PortWish[]): Promise<number[]> {
  const held: Server[] = [];
  const hold = (port: number): Promise<number> =>
    new Promise((resolve, reject) => {
      const server = createServer((socket) => socket.destroy()).once("error", reject);
      server.listen(port, host, () => {
        held.push(server);
        resolve(port && (server.address() as AddressInfo).port);
      });
    });
  try {
    const ports: number[] = [];
    for (const { asked, last } of wishes) {
      const attempt = asked ? hold(asked) : hold(last).catch(() => hold(0));
      ports.push(await attempt.catch((error) => Promise.reject(explain(error, host, asked ?? 0))));
    }
    return ports;
  } finally {
    await Promise.all(held.map((server) => new Promise((resolve) => server.close(resolve))));
  }
}

function explain(cause: NodeJS.ErrnoException, host: string, port: number): StewardError {
  if (cause.code === "EADDRINUSE") {
    const message = `Port ${port} on ${host} is in use. Stop what uses it, or choose another port (0 for any).`;
    return new StewardError("PORT_IN_USE", message, { cause });
  }
  return new StewardError("BAD_ADDRESS", `Cannot listen on port ${port} of ${host}: ${messageOf(cause)}.`, {
    cause,
  });
}
