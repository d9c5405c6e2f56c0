import { once } from "node:events";
import type { Server } from "node:http";
import { type AddressInfo, isIP } from "node:net";
import { messageOf, StewardError } from "../base/errors.js";

const DEFAULT_ADMIN_PORT = 8642;

const LOOPBACK_OF_ANY: Readonly<Record<string, string>> = { "0.0.0.0": "127.0.0.1", "::": "::1" };

/** Listens, and gives the address by which this computer reaches the server. Throws `PORT_IN_USE` and `BAD_ADDRESS`. */
export async function listen(server: Server, host: string, port: number | undefined): Promise<string> {
  if (!isIP(host) && host !== "localhost") {
    throw new StewardError(
      "BAD_ADDRESS",
      `The admin host is an IP address, such as 127.0.0.1, not "${host}".`,
    );
  }
  const attempt = (wanted: number): Promise<unknown> => once(server.listen(wanted, host), "listening");
  try {
    await (port === undefined ? attempt(DEFAULT_ADMIN_PORT).catch(() => attempt(0)) : attempt(port));
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code === "EADDRINUSE") {
      const message = `The admin port ${port} on ${host} is in use. Stop what uses it, or choose another with --admin-port (0 for any).`;
      throw new StewardError("PORT_IN_USE", message, { cause });
    }
    const message = `Cannot open the admin port on ${host}: ${messageOf(cause)}.`;
    throw new StewardError("BAD_ADDRESS", message, { cause });
  }
  const bound = server.address() as AddressInfo;
  const address = LOOPBACK_OF_ANY[bound.address] ?? bound.address;
  return `http://${isIP(address) === 6 ? `[${address}]` : address}:${bound.port}`;
}
