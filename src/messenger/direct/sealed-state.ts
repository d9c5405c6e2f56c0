import { asBuffer, utf8 } from "../../base/bytes.js";
import { pack, unpack } from "../../base/json.js";
import type { Vault } from "../../storage/vault.js";

/** Plain data with keys in it, as one encrypted column. */
export function sealState(vault: Vault, state: object): Uint8Array {
  return vault.seal(utf8(pack(state)));
}

export function openState<State>(vault: Vault, sealed: Uint8Array): State {
  return unpack<State>(asBuffer(vault.open(sealed)).toString());
}
