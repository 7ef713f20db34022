// The checks that an xz block may end in.
import { createHash } from "node:crypto";
import { crc32 } from "node:zlib";
import { LITTLE_ENDIAN_32, viewOf, wordBytes } from "../../../formats/layout.ts";
import { lazy } from "../../../formats/lazy.ts";

export interface BlockCheck {
  readonly size: number;
  update(bytes: Buffer): void;
  digest(): Buffer;
}

const bytesOf = (word: number) => wordBytes(BigInt(word), 4, LITTLE_ENDIAN_32);

/** By their IDs. */
export const CHECKS: Readonly<Record<number, () => BlockCheck>> = { 0: none, 1: newCrc32, 4: newCrc64, 10: newSha256 };

function none(): BlockCheck {
  return { size: 0, update() {}, digest: () => Buffer.alloc(0) };
}

function newCrc32(): BlockCheck {
  let crc = 0;
  const update = (bytes: Buffer) => {
    crc = crc32(bytes, crc);
  };
  return { size: 4, update, digest: () => bytesOf(crc) };
}

function newSha256(): BlockCheck {
  const hash = createHash("sha256");
  return { size: 32, update: (bytes) => hash.update(bytes), digest: () => hash.digest() };
}

const CRC64_POLYNOMIAL = 0xc96c5795d7870f42n;

/** Slicing-by-4 tables: the low and high 32 bits of the CRC of each byte followed by 0, 1, 2 and 3 zero bytes. */
const crc64Tables = lazy(() => {
  const [lows, highs] = [new Int32Array(4 * 256), new Int32Array(4 * 256)];
  for (let byte = 0; byte < 256; byte++) {
    let crc = BigInt(byte);
    for (let index = byte; index < lows.length; index += 256) {
      for (let bit = 0; bit < 8; bit++) crc = (crc >> 1n) ^ (crc & 1n ? CRC64_POLYNOMIAL : 0n);
      lows[index] = Number(BigInt.asIntN(32, crc));
      highs[index] = Number(crc >> 32n);
    }
  }
  return { lows, highs };
});

function newCrc64(): BlockCheck {
  const halves = Int32Array.of(-1, -1);
  const digest = () => Buffer.concat(Array.from(halves, (half) => bytesOf(~half)));
  return { size: 8, update: (bytes) => updateCrc64(halves, bytes), digest };
}

/** In halves of 32 bits and four bytes at a step, since a bigint for each byte would cost more than decompressing. */
function updateCrc64(halves: Int32Array, bytes: Buffer): void {
  const { lows, highs } = crc64Tables();
  const view = viewOf(bytes);
  let [low = 0, high = 0] = halves;
  let at = 0;
  for (; at + 4 <= bytes.length; at += 4) {
    const word = low ^ view.getInt32(at, true);
    low = high ^ lookUp(lows, word);
    high = lookUp(highs, word);
  }
  for (; at < bytes.length; at++) {
    const index = (low ^ view.getUint8(at)) & 0xff;
    low = (lows[index] as number) ^ ((low >>> 8) | (high << 24));
    high = (highs[index] as number) ^ (high >>> 8);
  }
  halves.set([low, high]);
}

function lookUp(tables: Int32Array, word: number): number {
  return (
    (tables[768 + (word & 0xff)] as number) ^
    (tables[512 + ((word >>> 8) & 0xff)] as number) ^
    (tables[256 + ((word >>> 16) & 0xff)] as number) ^
    (tables[word >>> 24] as number)
  );
}
