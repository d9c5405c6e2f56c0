import type { ChainSettings } from "../chain/reader.js";
import type { RetentionSettings } from "../chat/messages/retention.js";
import type { ContactPolicy, ProfileSettings } from "../chat/model.js";
import type { CoreOptions } from "../messenger/core.js";
import type { NetworkSettings } from "../network/connect.js";
import type { Transport } from "../network/transport.js";

/** What can be changed while a client runs. */
export interface ClientSettings {
  /** The display name: 5 to 24 ASCII letters, digits, spaces, `_` and `-`. */
  readonly name?: string;
  /** The bio and picture that are published with the name. */
  readonly profile?: ProfileSettings;
  /** Default `everyone`. */
  readonly contacts?: ContactPolicy;
  readonly retention?: RetentionSettings;
}

export interface ClientOptions extends ClientSettings, CoreOptions {
  /** Default `"local"`: an embedded node on loopback. */
  readonly network?: NetworkSettings;
  /** The embedded node's WebSocket port. Default: any free one. */
  readonly port?: number;
  /** Used instead of `network`. */
  readonly transport?: Transport;
  /** An RPC address by chain id, for gates and weighted polls. */
  readonly chains?: Readonly<Record<number, ChainSettings>>;
}
