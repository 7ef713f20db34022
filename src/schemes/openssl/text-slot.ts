// What reading and sealing the stub's slot mean. At start-up the stub decodes its 40 hex digits into FIPS_signature,
// unless the signature's first byte is already set.
import type { Image } from "../../../formats/image.ts";
import { readMemory, segmentAt } from "../../../formats/memory.ts";
import type { FoundAddress, MemoryWrite, ReadMemory, Slot } from "../module.ts";
import { DIGEST_SIZE, NAMES, PLACEHOLDER } from "./constants.ts";
import { isBlank } from "./fips-signature.ts";

const LOWER_A = "a".charCodeAt(0);
const UPPER_A = "A".charCodeAt(0);
const ZERO = "0".charCodeAt(0);

export function textSlot(image: Image, place: FoundAddress, signature: bigint | undefined): Slot {
  return {
    ...place,
    kind: "text",
    size: PLACEHOLDER.length,
    whileUnsealed: "the program will print 40 hex digits and exit",
    read(memory, started) {
      if (started && signature !== undefined) return decodedSignature(memory, signature);
      const text = memory(place.address, PLACEHOLDER.length);
      // The stub looks at the placeholder's first letter alone.
      if (!text || text[0] === PLACEHOLDER.charCodeAt(0)) return undefined;
      return presetSignature(memory, signature) ?? decodeDigits(text);
    },
    write(digest) {
      const digits = Buffer.from(digest.toString("hex"));
      const writes: MemoryWrite[] = [{ what: "fingerprint", address: place.address, bytes: digits }];
      if (signature !== undefined && !isLeftToStub(image, signature)) {
        writes.push({ what: NAMES.signature, address: signature, bytes: digest });
      }
      return writes;
    },
  };
}

/** The signature once the stub has run. */
function decodedSignature(memory: ReadMemory, signature: bigint): Buffer | undefined {
  const bytes = memory(signature, DIGEST_SIZE);
  return bytes && !isBlank(bytes) ? bytes : undefined;
}

/** The signature, if its first byte is set. */
function presetSignature(memory: ReadMemory, signature: bigint | undefined): Buffer | undefined {
  if (signature === undefined) return undefined;
  const bytes = memory(signature, DIGEST_SIZE);
  return bytes?.[0] ? bytes : undefined;
}

/** Whether the stub will fill FIPS_signature. It skips one that is already set, and would crash on a read-only one. */
function isLeftToStub(image: Image, signature: bigint): boolean {
  const isSet = presetSignature((address, size) => readMemory(image, address, size), signature) !== undefined;
  const isConstant = segmentAt(image, signature)?.writable === false;
  return !isSet && !isConstant;
}

function decodeDigits(text: Buffer): Buffer {
  const digest = Buffer.alloc(DIGEST_SIZE);
  for (let index = 0; index < DIGEST_SIZE; index++) {
    const high = digitValue(text.readUInt8(2 * index));
    const low = digitValue(text.readUInt8(2 * index + 1));
    digest[index] = ((high << 4) | low) & 0xff;
  }
  return digest;
}

/** The same arithmetic as the stub's, which accepts any character as a digit. */
function digitValue(letter: number): number {
  if (letter >= LOWER_A) return letter - LOWER_A + 10;
  if (letter >= UPPER_A) return letter - UPPER_A + 10;
  return letter - ZERO;
}
