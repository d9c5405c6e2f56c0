import { subscribe, unsubscribe } from "node:diagnostics_channel";
import type { Socket } from "node:net";
import { type Clock, SECOND_MS } from "../../base/clock.js";

const ACCEPTED = "net.server.socket";
const FIRST_BYTE_TIMEOUT_MS = 10 * SECOND_MS;

/**
 * Closes connections to `port` that send nothing, until the returned function is called, which closes those
 * left. libp2p's WebSocket listener only tracks a socket from its first byte, and cannot stop while one is open.
 */
export function closeSilentSockets(port: number, clock: Clock): () => void {
  const checks = new Set<() => void>();
  const onAccepted = (event: unknown): void => {
    const { socket } = event as { socket: Socket };
    if (socket.localPort !== port) return;
    const check = (): void => {
      timer.cancel();
      checks.delete(check);
      if (socket.bytesRead === 0) socket.destroy();
    };
    const timer = clock.after(FIRST_BYTE_TIMEOUT_MS, check);
    checks.add(check);
  };
  subscribe(ACCEPTED, onAccepted);
  return () => {
    unsubscribe(ACCEPTED, onAccepted);
    for (const check of checks) check();
  };
}
