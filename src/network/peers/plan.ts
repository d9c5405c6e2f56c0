import { checkPeerAddress, isDnsTree } from "../peer-address.js";

/** Where a node finds its peers. */
export interface PeerPlan {
  /** Always kept connected. Addresses that share a peer id are tried in order. */
  readonly peers: readonly string[];
  /** Used for history alone, a few at a time. */
  readonly storeNodes: readonly string[];
  /** DNS trees to find more peers in. With any, connected peers are asked for theirs too. */
  readonly dnsTrees: readonly string[];
  /** Name servers to ask in place of the system's. */
  readonly nameServers?: readonly string[];
}

/** The plan for a user's list of addresses and DNS trees. Throws `BAD_ADDRESS`. */
export function planFor(addresses: readonly string[]): PeerPlan {
  for (const address of addresses) checkPeerAddress(address);
  return {
    peers: addresses.filter((address) => !isDnsTree(address)),
    storeNodes: [],
    dnsTrees: addresses.filter(isDnsTree),
  };
}

/** The fleet's boot nodes keep no history, and its store nodes are not in the DNS tree. */
const STATUS_STORE_NODES = {
  "store-01.do-ams3": "16Uiu2HAmAUdrQ3uwzuE4Gy4D56hX6uLKEeerJAnhKEHZ3DxF1EfT",
  "store-02.do-ams3": "16Uiu2HAm9aDJPkhGxc2SFcEACTFdZ91Q5TJjp76qZEhq9iF59x7R",
  "store-01.gc-us-central1-a": "16Uiu2HAmMELCo218hncCtTvC2Dwbej3rbyHQcR8erXNnKGei7WPZ",
  "store-02.gc-us-central1-a": "16Uiu2HAmJnVR7ZzFaYvciPVafUXuYGLHPzSUigqAmeNw9nJUVGeM",
  "store-01.ac-cn-hongkong-c": "16Uiu2HAm2M7xs7cLPc3jamawkEqbr7cUJX11uvY7LxQ6WFUdUKUT",
  "store-02.ac-cn-hongkong-c": "16Uiu2HAm9CQhsuwPR54q27kNj9iaQVfyRzTGKrhFmr94oD8ujU6P",
};

/** Status's production fleet, `status.prod`. */
export const STATUS_PLAN: PeerPlan = {
  peers: [],
  storeNodes: Object.entries(STATUS_STORE_NODES).flatMap(([name, id]) =>
    ["30303", "443/wss"].map((port) => `/dns4/${name}.status.prod.status.im/tcp/${port}/p2p/${id}`),
  ),
  dnsTrees: [
    "enrtree://AMOJVZX4V6EXP7NTJPMAYJYST2QP6AJXYW76IU6VGJS7UVSNDYZG4@boot.prod.status.nodes.status.im",
  ],
};
