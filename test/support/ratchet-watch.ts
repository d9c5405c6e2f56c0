import { vi } from "vitest";
import { toHex } from "../../src/base/bytes.js";
import { internalsOf } from "../../src/client/internals.js";

/**
 * Watches which message keys reach a client, in direct sessions and private channels. A key is named by its
 * ratchet and number, and is reused when two different ciphertexts come under one name.
 */
export function watchRatchets(client) {
  const { direct, groupKeys } = internalsOf(client).core.messenger;
  const uses = new Map<string, Set<string>>();
  const note = (name, ciphertext) =>
    uses.set(name, (uses.get(name) ?? new Set<string>()).add(toHex(ciphertext)));
  const [openDirect, openGroup] = [direct.decrypt.bind(direct), groupKeys.decrypt.bind(groupKeys)];
  vi.spyOn(direct, "decrypt").mockImplementation((sender, message) => {
    for (const { drHeader, payload } of message.encryptedMessage.values())
      if (drHeader) note(`direct ${toHex(drHeader.key)} ${drHeader.n}`, payload);
    return openDirect(sender, message);
  });
  vi.spyOn(groupKeys, "decrypt").mockImplementation((keyId, sequence, payload, ...rest) => {
    note(`group ${keyId} ${sequence}`, payload);
    return openGroup(keyId, sequence, payload, ...rest);
  });
  return {
    count: (kind) => [...uses.keys()].filter((name) => name.startsWith(kind)).length,
    reused: () => [...uses].filter(([, ciphertexts]) => ciphertexts.size > 1).map(([name]) => name),
  };
}
