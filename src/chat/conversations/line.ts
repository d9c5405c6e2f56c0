import { asBuffer, concat, toHex } from "../../base/bytes.js";
import { isStewardError } from "../../base/errors.js";
import {
  acceptRatchet,
  type DhKeys,
  initiateRatchet,
  type RatchetMessage,
  type RatchetState,
  ratchetDecrypt,
  trimSkipped,
} from "../../crypto/double-ratchet.js";
import { blake2s, NoiseState } from "../../crypto/noise.js";
import { generateX25519Keys, X25519_KEY_BYTES, x25519Secret } from "../../crypto/x25519.js";
import { deriveKey, X25519_SUITE } from "../../crypto/x25519-ratchet.js";
import { EncryptedPayload, EnvelopeV1 } from "../../wire/generated/inbox.js";
import { tryDecode } from "../../wire/protobuf.js";
import { fromPayload, toPayload } from "./invitation.js";

/** Few are needed, because a message whose key is gone is sent again under a new one. */
const MAX_CONVERSATION_SKIPPED_KEYS = 200;

const HINT_PROTOCOL = "Noise_N_25519_ChaChaPoly_BLAKE2s";
const TOKEN_BYTES = 16;
const ID_BYTES = 16;
const ROUTE_BYTES = TOKEN_BYTES + 8;
/** Far beyond any time in milliseconds, and far below where numbers lose precision. */
const MAX_GENERATION = 2 ** 48;

/** The cryptographic state of one end of a conversation. */
export interface Line {
  readonly secret: Uint8Array;
  readonly peerKey: Uint8Array;
  /** Whether this end sent the invitation. */
  readonly inviter: boolean;
  /** 0 for the handshake's ratchet. Either end may start another under a higher number, and the highest wins. */
  readonly generation: number;
  readonly ratchet: RatchetState;
}

export interface Packet {
  readonly conversationId: string;
  readonly generation: number;
  readonly message: RatchetMessage;
}

/** Only the two ends know it, so it shows that one of them made a packet's hint. */
function tokenOf(secret: Uint8Array): Uint8Array {
  return deriveKey(secret, "route").subarray(0, TOKEN_BYTES);
}

function idOf(token: Uint8Array): string {
  return toHex(blake2s(token).subarray(0, ID_BYTES)).slice(2);
}

/** The same at both ends. It is never on the wire, and gives nothing away. */
export function conversationIdOf(secret: Uint8Array): string {
  return idOf(tokenOf(secret));
}

function generationBytes(generation: number): Uint8Array {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64BE(BigInt(generation));
  return bytes;
}

function rootKeyOf({ secret }: Line, generation: number): Uint8Array {
  return deriveKey(secret, "generation", generationBytes(generation));
}

/** The line on a new ratchet, against the peer's installation key, in a generation above `above`. */
export function restartLine(line: Line, above: number): Line {
  const least = Math.floor(Math.max(line.generation, above)) + 1;
  // The inviter takes even numbers and the other end odd ones, so that two restarts at once have a winner.
  const generation = least % 2 === (line.inviter ? 0 : 1) ? least : least + 1;
  return { ...line, generation, ratchet: initiateRatchet(rootKeyOf(line, generation), line.peerKey) };
}

/** Decrypts a packet of this generation or a later one. Undefined, with the line still good, when it fails. */
export function readLine(
  line: Line,
  own: DhKeys,
  { generation, message }: Omit<Packet, "conversationId">,
): { line: Line; plaintext: Uint8Array } | undefined {
  if (generation < line.generation) return undefined;
  const before =
    generation === line.generation ? line.ratchet : acceptRatchet(rootKeyOf(line, generation), own);
  const opened = ratchetDecrypt(X25519_SUITE, before, message);
  if (!opened) return undefined;
  const ratchet = trimSkipped(opened.state, MAX_CONVERSATION_SKIPPED_KEYS);
  return { line: { ...line, generation, ratchet }, plaintext: opened.plaintext };
}

/** The payload is the prologue, so a hint opens only beside the payload that it was made for. */
function hintState(
  payload: Uint8Array,
  recipient: Uint8Array,
  ephemeral: Uint8Array,
  secret: Uint8Array,
): NoiseState {
  const noise = new NoiseState(HINT_PROTOCOL, payload);
  noise.mixHash(recipient);
  noise.mixHash(ephemeral);
  noise.mixKey(secret);
  return noise;
}

/** The Waku payload of a ratchet message. Its hint is encrypted afresh each time, so it links no two packets. */
export function sealPacket({ secret, peerKey, generation }: Line, message: RatchetMessage): Uint8Array {
  const payload = EncryptedPayload.encode(toPayload(message));
  const { privateKey, publicKey } = generateX25519Keys();
  const noise = hintState(payload, peerKey, publicKey, x25519Secret(privateKey, peerKey));
  const route = noise.encryptAndHash(concat(tokenOf(secret), generationBytes(generation)));
  return EnvelopeV1.encode({
    conversationHint: asBuffer(concat(publicKey, route)).toString("base64url"),
    payload,
  });
}

/** Undefined when the bytes are for another client, or were changed. */
export function openPacket(own: DhKeys, bytes: Uint8Array): Packet | undefined {
  const envelope = tryDecode(EnvelopeV1, bytes);
  const message = fromPayload(envelope && tryDecode(EncryptedPayload, envelope.payload));
  if (!envelope || !message) return undefined;
  const hint = Buffer.from(envelope.conversationHint, "base64url");
  const ephemeral = hint.subarray(0, X25519_KEY_BYTES);
  let route: Uint8Array | undefined;
  try {
    const noise = hintState(
      envelope.payload,
      own.publicKey,
      ephemeral,
      x25519Secret(own.privateKey, ephemeral),
    );
    route = noise.decryptAndHash(hint.subarray(X25519_KEY_BYTES));
  } catch (error) {
    if (!isStewardError(error, "BAD_KEY")) throw error;
  }
  if (route?.length !== ROUTE_BYTES) return undefined;
  const generation = Number(asBuffer(route).readBigUInt64BE(TOKEN_BYTES));
  if (generation > MAX_GENERATION) return undefined;
  return { conversationId: idOf(route.subarray(0, TOKEN_BYTES)), generation, message };
}
