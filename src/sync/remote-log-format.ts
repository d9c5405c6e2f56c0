import { equalBytes, fromHex, type Hex, toHex, utf8 } from "../base/bytes.js";
import { StewardError } from "../base/errors.js";
import { sha256 } from "../crypto/hash.js";
import type { KeyPair, PublicKey } from "../crypto/keys.js";
import { recoverDigest, signDigest } from "../crypto/signature.js";
import { LogHead, LogPage, SignedLogHead } from "../wire/generated/remote-log.js";
import { tryDecode } from "../wire/protobuf.js";

export const MAX_HEAD_BYTES = 4096;
/** One encoded message. */
export const MAX_ENTRY_BYTES = 2 * 1024 * 1024;
export const MAX_PAGE_BYTES = 4 * 1024 * 1024;
export const MAX_PAGE_ENTRIES = 4096;
export const MAX_LOG_PAGES = 1_000_000;
export const MAX_LOCATION_LENGTH = 1000;

const HASH_BYTES = 32;
const HEAD_DOMAIN = utf8("steward remote log head\n");

export interface FetchOptions {
  /** More than this is refused with `TOO_LARGE`, without being read to its end. */
  readonly maxBytes: number;
  readonly signal?: AbortSignal | undefined;
}

/** The reading half of content-addressed storage. An address is the SHA-256 hash of the content. */
export interface ContentSource {
  /** Undefined when there is nothing at the address. The caller checks the hash. */
  get(address: Hex, options: FetchOptions): Promise<Uint8Array | undefined>;
}

export interface ContentStore extends ContentSource {
  /** Resolves to the address once the content would survive a crash. */
  add(content: Uint8Array): Promise<Hex>;
  has(address: Hex): Promise<boolean>;
  remove(address: Hex): Promise<void>;
  addresses(): AsyncIterable<Hex>;
}

/** The reading half of a name system, which maps a fixed name to bytes that change. */
export interface NameSource {
  fetch(name: string, options: FetchOptions): Promise<Uint8Array | undefined>;
}

export interface NameSystem extends NameSource {
  update(name: string, content: Uint8Array): Promise<void>;
}

/** The writer's statement of where its log begins. */
export interface RemoteLogHead {
  readonly name: string;
  /** Higher in every later head. */
  readonly sequence: number;
  readonly pages: number;
  /** Undefined in an empty log. */
  readonly newest: Hex | undefined;
  /** Where the writer says that the log is served; empty when it does not say. */
  readonly location: string;
}

/** A message of a page under its MVDS id: embedded, or a pointer to it. */
export type RemoteLogPair = { readonly id: Hex } & (
  | { readonly data: Uint8Array }
  | { readonly address: Hex }
);

export interface RemoteLogPage {
  /** Newest first. */
  readonly pairs: readonly RemoteLogPair[];
  /** The next older page. */
  readonly tail: Hex | undefined;
}

export function contentAddressOf(content: Uint8Array): Hex {
  return toHex(sha256(content));
}

export function badLog(problem: string, cause?: unknown): StewardError {
  return new StewardError("BAD_REMOTE_LOG", `${problem}.`, { cause });
}

export function encodeLogPage({ pairs, tail }: RemoteLogPage): Uint8Array {
  return LogPage.encode({
    pairs: pairs.map((pair) => ({
      localHash: fromHex(pair.id),
      ...("data" in pair ? { data: pair.data } : { remoteHash: fromHex(pair.address) }),
    })),
    tail: tail && fromHex(tail),
  });
}

/** Throws `BAD_REMOTE_LOG`, calling the page `what`. */
export function decodeLogPage(bytes: Uint8Array, what = "A page"): RemoteLogPage {
  const page = tryDecode(LogPage, bytes);
  if (!page) throw badLog(`${what} is not a page of a remote log`);
  if (page.pairs.length > MAX_PAGE_ENTRIES)
    throw badLog(`${what} lists more than ${MAX_PAGE_ENTRIES} messages`);
  const hashOf = (hash: Uint8Array): Hex => {
    if (hash.length === HASH_BYTES) return toHex(hash);
    throw badLog(`${what} has a hash of ${hash.length} bytes, not ${HASH_BYTES}`);
  };
  const pairs = page.pairs.map(({ localHash, remoteHash, data }): RemoteLogPair => {
    const id = hashOf(localHash);
    if (data.length === 0) return { id, address: hashOf(remoteHash) };
    if (remoteHash.length === 0 || equalBytes(remoteHash, sha256(data))) return { id, data };
    throw badLog(`${what} embeds a message that does not match its address`);
  });
  return { pairs, tail: page.tail.length === 0 ? undefined : hashOf(page.tail) };
}

/** The digest is SHA-256, so the signature cannot pass for one over a Status message, which takes Keccak. */
export function signLogHead(key: KeyPair, head: RemoteLogHead): Uint8Array {
  const bytes = LogHead.encode({ ...head, newest: head.newest && fromHex(head.newest) });
  return SignedLogHead.encode({
    head: bytes,
    signature: signDigest(key.privateKey, sha256(HEAD_DOMAIN, bytes)),
  });
}

/** The head, when `writer` signed it for the log called `name`. Throws `BAD_REMOTE_LOG` otherwise. */
export function openLogHead(bytes: Uint8Array, name: string, writer: PublicKey): RemoteLogHead {
  const signed = bytes.length <= MAX_HEAD_BYTES ? tryDecode(SignedLogHead, bytes) : undefined;
  const head = signed && tryDecode(LogHead, signed.head);
  if (!signed || !head) throw badLog("What was served as the head is not the head of a remote log");
  if (recoverDigest(signed.signature, sha256(HEAD_DOMAIN, signed.head)) !== writer) {
    throw badLog("The head is corrupt, or was not signed by the log's writer");
  }
  if (head.name !== name) throw badLog("The head is that of another log");
  if (head.pages > MAX_LOG_PAGES) throw badLog(`The head names more than ${MAX_LOG_PAGES} pages`);
  if (head.newest.length !== (head.pages === 0 ? 0 : HASH_BYTES) || !Number.isSafeInteger(head.sequence)) {
    throw badLog("The head is malformed");
  }
  return { ...head, newest: head.pages === 0 ? undefined : toHex(head.newest) };
}
