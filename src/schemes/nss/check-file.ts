// Reads and writes NSS's `.chk` files, which `shlibsign` makes. All integers are big-endian.
//
//   f1 c5  major  minor  offset of the first item (4 bytes)  type (4 bytes)
//
// An item is a 4-byte length and that many bytes. There are two forms:
// - Version 1.2, type 1: the items p, q, g, the public key, and a DSA signature of the library, as r and then s.
// - Version 2.1, type 0x80000000 plus the number of a hash function: the items key and HMAC.
import { randomBytes } from "node:crypto";
import type { ByteSource } from "../../../formats/source.ts";
import { hashSource } from "../digest.ts";
import type { Algorithm } from "../module.ts";
import { type DsaSignature, hashForDsa, signWithNewKey } from "./dsa.ts";

const MAGIC = Buffer.from("f1c5", "hex");
const HEADER = { major: 2, minor: 3, offset: 4, type: 8, size: 12 } as const;
const LENGTH_SIZE = 4;
const TYPE = { DSA: 1, HMAC: 0x80000000 } as const;
const VERSION = { dsa: { major: 1, minor: 2 }, hmac: { major: 2, minor: 1 } } as const;
/** By the values of NSS's HASH_HashType. */
const HASHES: Readonly<Record<number, Algorithm>> = { 4: "sha256", 5: "sha384", 6: "sha512" };
const HASH_SHA256 = 4;
const HMAC_KEY_SIZE = 32;

export type Form = "dsa" | "hmac";

export type CheckFile =
  | { readonly form: "dsa"; readonly algorithm: Algorithm; readonly signature: DsaSignature }
  | { readonly form: "hmac"; readonly algorithm: Algorithm; readonly key: Buffer; readonly mac: Buffer }
  /** No NSS accepts it. */
  | { readonly form: "damaged"; readonly cause: string }
  /** Some NSS may accept it, but `shlibsign` writes no such file by default. */
  | { readonly form: "unknown"; readonly cause: string };

export function hasMagic(bytes: Buffer | undefined): boolean {
  return bytes?.subarray(0, MAGIC.length).equals(MAGIC) === true;
}

export function readCheckFile(bytes: Buffer): CheckFile {
  if (bytes.length < HEADER.size || !hasMagic(bytes)) {
    return { form: "damaged", cause: "it does not begin with the header of a .chk file" };
  }
  const [major, minor] = [bytes.readUInt8(HEADER.major), bytes.readUInt8(HEADER.minor)];
  const type = bytes.readUInt32BE(HEADER.type);
  const items = itemsAt(bytes, bytes.readUInt32BE(HEADER.offset));
  const cutShort = { form: "damaged", cause: "it ends before its last item" } as const;
  const hasVersion = (form: Form) => major === VERSION[form].major && minor === VERSION[form].minor;

  if (hasVersion("dsa") && type === TYPE.DSA) {
    const [p, q, g, y, rs] = items;
    if (!p || !q || !g || !y || !rs) return cutShort;
    const algorithm = hashForDsa(q);
    if (!algorithm) return { form: "unknown", cause: "the size of its DSA key is not a usual one" };
    return { form: "dsa", algorithm, signature: { p, q, g, y, rs } };
  }
  const algorithm = HASHES[type - TYPE.HMAC];
  if (hasVersion("hmac") && algorithm) {
    const [key, mac] = items;
    return key && mac ? { form: "hmac", algorithm, key, mac } : cutShort;
  }
  return { form: "unknown", cause: `it has version ${major}.${minor} and type 0x${type.toString(16)}` };
}

/** The items that are there in full. NSS does not look at what follows the last one that it needs. */
function* itemsAt(bytes: Buffer, offset: number): Generator<Buffer, undefined> {
  for (let at = offset; at + LENGTH_SIZE <= bytes.length; ) {
    const end = at + LENGTH_SIZE + bytes.readUInt32BE(at);
    if (end > bytes.length) return;
    yield bytes.subarray(at + LENGTH_SIZE, end);
    at = end;
  }
}

/** Like `shlibsign`, this makes a new key each time. */
export function makeCheckFile(library: ByteSource, form: Form): Buffer {
  if (form === "dsa") {
    const { p, q, g, y, rs } = signWithNewKey(library);
    return format(form, TYPE.DSA, [p, q, g, y, rs]);
  }
  const key = randomBytes(HMAC_KEY_SIZE);
  return format(form, TYPE.HMAC + HASH_SHA256, [key, hashSource(library, "sha256", key)]);
}

function format(form: Form, type: number, items: readonly Buffer[]): Buffer {
  const { major, minor } = VERSION[form];
  const header = [MAGIC, Buffer.of(major, minor), word(HEADER.size), word(type)];
  return Buffer.concat([...header, ...items.flatMap((item) => [word(item.length), item])]);
}

function word(value: number): Buffer {
  const bytes = Buffer.alloc(LENGTH_SIZE);
  bytes.writeUInt32BE(value);
  return bytes;
}
