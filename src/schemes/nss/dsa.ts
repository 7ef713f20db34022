// DSA signatures as NSS stores them: each number by itself, unsigned and big-endian. Node takes and gives a DSA public
// key only as a DER SubjectPublicKeyInfo, so this file converts between the two:
//
//   SEQUENCE { SEQUENCE { OID id-dsa, SEQUENCE { INTEGER p, INTEGER q, INTEGER g } }, BIT STRING { INTEGER y } }
import { createPublicKey, createSign, createVerify, generateKeyPairSync } from "node:crypto";
import type { ByteSource } from "../../../formats/source.ts";
import type { Algorithm } from "../module.ts";

/** The domain parameters, the public key, and the signature as r and then s. */
export type DsaSignature = Readonly<Record<"p" | "q" | "g" | "y" | "rs", Buffer>>;

const TAG = { INTEGER: 0x02, BIT_STRING: 0x03, SEQUENCE: 0x30 } as const;
const ID_DSA = Buffer.from("06072a8648ce380401", "hex");
/** In a DER length: the rest of this byte is the number of bytes that hold the length. */
const LONG_LENGTH = 0x80;
const SIGN_BIT = 0x80;
/** NSS takes the hash function whose digest is as long as q. By that length in bytes. */
const HASHES: Readonly<Record<number, Algorithm>> = { 20: "sha1", 32: "sha256" };
const dsaEncoding = "ieee-p1363";

export function hashForDsa(q: Buffer): Algorithm | undefined {
  return HASHES[withoutLeadingZeros(q).length];
}

export function isValidFor(file: ByteSource, algorithm: Algorithm, { p, q, g, y, rs }: DsaSignature): boolean {
  const parameters = element(TAG.SEQUENCE, integer(p), integer(q), integer(g));
  const keyBits = element(TAG.BIT_STRING, Buffer.of(0), integer(y));
  const der = element(TAG.SEQUENCE, element(TAG.SEQUENCE, ID_DSA, parameters), keyBits);
  const verifier = createVerify(algorithm);
  for (const { bytes } of file.chunks()) verifier.update(bytes);
  try {
    return verifier.verify({ key: createPublicKey({ key: der, format: "der", type: "spki" }), dsaEncoding }, rs);
  } catch {
    // The numbers are no DSA key, or the signature has the wrong length.
    return false;
  }
}

/** With the sizes and the hash function that `shlibsign` uses. The private key is thrown away. */
export function signWithNewKey(file: ByteSource): DsaSignature {
  const { publicKey, privateKey } = generateKeyPairSync("dsa", { modulusLength: 2048, divisorLength: 256 });
  const signer = createSign("sha256");
  for (const { bytes } of file.chunks()) signer.update(bytes);
  const [p, q, g, y] = integersIn(publicKey.export({ format: "der", type: "spki" }));
  if (!p || !q || !g || !y) throw new Error("a DSA public key has four integers");
  return { p, q, g, y, rs: signer.sign({ key: privateKey, dsaEncoding }) };
}

function element(tag: number, ...parts: Buffer[]): Buffer {
  const contents = Buffer.concat(parts);
  const size = Buffer.alloc(4);
  size.writeUInt32BE(contents.length);
  const sizeBytes = withoutLeadingZeros(size);
  const length = contents.length < LONG_LENGTH ? [contents.length] : [LONG_LENGTH | sizeBytes.length, ...sizeBytes];
  return Buffer.concat([Buffer.of(tag, ...length), contents]);
}

/** A DER integer is signed, so a number whose top bit is set needs a zero before it. */
function integer(unsigned: Buffer): Buffer {
  const digits = withoutLeadingZeros(unsigned);
  return element(TAG.INTEGER, Buffer.alloc((digits[0] ?? SIGN_BIT) & SIGN_BIT ? 1 : 0), digits);
}

/** All the integers in some DER elements, at any depth, in order. */
function integersIn(der: Buffer): Buffer[] {
  if (der.length === 0) return [];
  const [tag, first = 0] = der;
  const sizeBytes = first & LONG_LENGTH ? first - LONG_LENGTH : 0;
  const start = 2 + sizeBytes;
  const end = start + (sizeBytes > 0 ? der.readUIntBE(2, sizeBytes) : first);
  const contents = der.subarray(start, end);
  const later = integersIn(der.subarray(end));
  if (tag === TAG.INTEGER) return [withoutLeadingZeros(contents), ...later];
  if (tag === TAG.SEQUENCE) return [...integersIn(contents), ...later];
  // A bit string begins with its number of unused bits.
  return tag === TAG.BIT_STRING ? [...integersIn(contents.subarray(1)), ...later] : later;
}

function withoutLeadingZeros(bytes: Buffer): Buffer {
  const start = bytes.findIndex((byte) => byte !== 0);
  return bytes.subarray(start < 0 ? bytes.length : start);
}
