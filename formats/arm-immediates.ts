// Decodes the immediates of the ARM and Thumb instructions that take relocations. A 32-bit Thumb instruction is read as
// one little-endian word, so its second halfword is the upper one. A branch's destination has bit 0 set if it is Thumb
// code.

export function bitsOf(word: bigint, low: number, width: number): bigint {
  return BigInt.asUintN(width, word >> BigInt(low));
}

/** The destination of an ARM B, BL or BLX. */
export function armBranch(word: bigint, place: bigint): bigint {
  const target = place + 8n + 4n * BigInt.asIntN(24, word);
  const isBlx = bitsOf(word, 25, 7) === 0b1111_101n;
  return isBlx ? target + 2n * bitsOf(word, 24, 1) + 1n : target;
}

/** The destination of a Thumb B.W, BL or BLX. */
export function thumbBranch(word: bigint, place: bigint): bigint {
  const sign = bitsOf(word, 10, 1);
  const i1 = bitsOf(word, 29, 1) ^ sign ^ 1n;
  const i2 = bitsOf(word, 27, 1) ^ sign ^ 1n;
  const high = (sign << 12n) | (i1 << 11n) | (i2 << 10n) | bitsOf(word, 0, 10);
  const offset = 2n * BigInt.asIntN(24, (high << 11n) | bitsOf(word, 16, 11));
  const isBlx = bitsOf(word, 28, 1) === 0n;
  // `ld64 -r` may leave an offset that is no multiple of 4 in a BLX, and rounds the sum when it reads that again.
  return isBlx ? (place + 4n + offset) & ~3n : place + 4n + offset + 1n;
}

export function thumbConditionalBranch(word: bigint, place: bigint): bigint {
  const high =
    (bitsOf(word, 10, 1) << 8n) | (bitsOf(word, 27, 1) << 7n) | (bitsOf(word, 29, 1) << 6n) | bitsOf(word, 0, 6);
  return place + 4n + 2n * BigInt.asIntN(20, (high << 11n) | bitsOf(word, 16, 11)) + 1n;
}

/** The immediate of a MOVW or MOVT. */
export const armImm16 = (word: bigint) => (bitsOf(word, 16, 4) << 12n) | bitsOf(word, 0, 12);

export function thumbImm16(word: bigint): bigint {
  return (bitsOf(word, 0, 4) << 12n) | (bitsOf(word, 10, 1) << 11n) | (bitsOf(word, 28, 3) << 8n) | bitsOf(word, 16, 8);
}
