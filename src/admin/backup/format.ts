import { randomBytes } from "node:crypto";
import type { FileHandle } from "node:fs/promises";
import { concat, equalBytes, utf8 } from "../../base/bytes.js";
import { StewardError } from "../../base/errors.js";
import { CHACHA_NONCE_BYTES, CHACHA_TAG_BYTES, decryptChacha, encryptChacha } from "../../crypto/chacha.js";
import { sha256 } from "../../crypto/hash.js";
import { keyFromPassphrase } from "../../storage/vault.js";

// A backup is a header and then frames, each `length (4) ‖ ChaCha20-Poly1305`. A frame's nonce is its number and
// its associated data the header, so frames cannot be moved or mixed, and an empty frame marks the end.

const MAGIC = utf8("STEWARD-BACKUP");
const BACKUP_VERSION = 1;
/** Fixed by the version rather than read from the file, which could otherwise ask for any amount of work. */
const SCRYPT_COST = 2 ** 17;
const SALT_BYTES = 16;
const CHECK_BYTES = 8;
const SALT_AT = MAGIC.length + 2;
const PROOF_AT = SALT_AT + SALT_BYTES;
const CHECK_AT = PROOF_AT + CHACHA_TAG_BYTES;
const HEADER_BYTES = CHECK_AT + CHECK_BYTES;
const NOTHING = new Uint8Array();

export const MAX_FRAME_BYTES = 1024 * 1024;

function nonceOf(frame: number): Uint8Array {
  const nonce = Buffer.alloc(CHACHA_NONCE_BYTES);
  nonce.writeUIntBE(frame, CHACHA_NONCE_BYTES - 6, 6);
  return nonce;
}

/** Tells a damaged header from a wrong passphrase. It is no defence: the frames authenticate the header. */
function checkOf(header: Uint8Array): Uint8Array {
  return sha256(header.subarray(0, CHECK_AT)).subarray(0, CHECK_BYTES);
}

/** Whether these first bytes of a file are those of a backup, of any version. */
export function startsBackup(bytes: Uint8Array): boolean {
  return equalBytes(bytes.subarray(0, MAGIC.length), MAGIC);
}

/** The bytes of a backup that holds `frames`, none of them empty or over {@link MAX_FRAME_BYTES}. */
export function* sealFrames(frames: Iterable<Uint8Array>, passphrase: string): Generator<Uint8Array> {
  const salt = randomBytes(SALT_BYTES);
  const key = keyFromPassphrase(passphrase, salt, SCRYPT_COST);
  const start = concat(MAGIC, Buffer.of(0, BACKUP_VERSION), salt);
  const proven = concat(start, encryptChacha(key, nonceOf(0), start, NOTHING));
  const header = concat(proven, checkOf(proven));
  let count = 0;
  const seal = (frame: Uint8Array): Uint8Array => {
    const length = Buffer.alloc(4);
    length.writeUInt32BE(frame.length);
    count += 1;
    return concat(length, encryptChacha(key, nonceOf(count), header, frame));
  };
  yield header;
  for (const frame of frames) yield seal(frame);
  yield seal(NOTHING);
}

/**
 * The frames of a backup, each authenticated before it is given. Only a normal end shows that the file is whole.
 * Throws `BAD_FILE`, `DATA_TOO_NEW` or `BAD_PASSPHRASE`.
 */
export async function* openFrames(
  file: FileHandle,
  name: string,
  passphrase: string,
): AsyncGenerator<Uint8Array> {
  const refuse = (problem: string): StewardError => new StewardError("BAD_FILE", `${name} ${problem}.`);
  const cutShort = (): StewardError => refuse("is cut short. Copy it again, or use another backup");
  const altered = (): StewardError => refuse("is damaged or was altered. Use another copy or backup");

  const header = await readUpTo(file, HEADER_BYTES);
  if (!startsBackup(header)) throw refuse("is not a Steward backup. Name a file that `steward backup` wrote");
  if (header.length < SALT_AT) throw cutShort();
  const version = header.readUInt16BE(MAGIC.length);
  if (version > BACKUP_VERSION) {
    throw new StewardError(
      "DATA_TOO_NEW",
      `${name} has backup format ${version}, and this version of Steward reads up to ${BACKUP_VERSION}. Upgrade Steward.`,
    );
  }
  if (header.length < HEADER_BYTES) throw cutShort();
  if (!equalBytes(header.subarray(CHECK_AT), checkOf(header))) throw altered();
  const key = keyFromPassphrase(passphrase, header.subarray(SALT_AT, PROOF_AT), SCRYPT_COST);
  if (!decryptChacha(key, nonceOf(0), header.subarray(0, PROOF_AT), header.subarray(PROOF_AT, CHECK_AT))) {
    throw new StewardError("BAD_PASSPHRASE", `The passphrase is not the one that ${name} was made with.`);
  }

  for (let count = 1; ; count++) {
    const prefix = await readUpTo(file, 4);
    if (prefix.length < 4) throw cutShort();
    const length = prefix.readUInt32BE();
    if (length > MAX_FRAME_BYTES) throw altered();
    const sealed = await readUpTo(file, length + CHACHA_TAG_BYTES);
    if (sealed.length < length + CHACHA_TAG_BYTES) throw cutShort();
    const frame = decryptChacha(key, nonceOf(count), header, sealed);
    if (!frame) throw altered();
    if (length === 0) break;
    yield frame;
  }
  if ((await readUpTo(file, 1)).length > 0) throw altered();
}

async function readUpTo(file: FileHandle, length: number): Promise<Buffer> {
  const buffer = Buffer.alloc(length);
  let filled = 0;
  while (filled < length) {
    const { bytesRead } = await file.read(buffer, filled, length - filled, null);
    if (bytesRead === 0) break;
    filled += bytesRead;
  }
  return buffer.subarray(0, filled);
}
