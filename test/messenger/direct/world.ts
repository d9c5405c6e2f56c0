import { utf8 } from "../../../src/base/bytes.js";
import { signApplication } from "../../../src/wire/application.js";
import { openAsymmetric } from "../../../src/wire/envelope.js";
import { ProtocolMessage } from "../../../src/wire/generated/encryption.js";
import { coreWorld, NOTE } from "../../support/cores.js";

/** Messengers that write to each other over the direct layer. */
export function directWorld(faults = {}, seed = 1) {
  const world = coreWorld(faults, seed);
  async function start(options = {}) {
    const core = await world.start(options);
    const delivered = [];
    core.messenger.direct.onDelivered((_peer, id) => delivered.push(id));
    return {
      ...core,
      delivered,
      tell(peer, text) {
        const signed = signApplication(core.identity, NOTE, utf8(text));
        core.db.transaction(() => core.messenger.direct.sendReliably(peer.identity.id, signed));
        return signed.id;
      },
      count: (table) => core.db.get(`SELECT count(*) AS count FROM ${table}`).count,
    };
  }
  /** The ProtocolMessages that were published for `peer`. */
  const sentTo = (peer) =>
    world.network.published.flatMap(({ payload }) => {
      const envelope = openAsymmetric(peer.identity, payload);
      return envelope ? [ProtocolMessage.decode(envelope.data)] : [];
    });
  return { ...world, start, sentTo };
}

/** `dh`, `x3dh` or `ratchet`, for a message's first entry. */
export function cipherOf(message) {
  const [entry] = message.encryptedMessage.values();
  return entry.dhHeader ? "dh" : entry.x3dhHeader ? "x3dh" : "ratchet";
}
