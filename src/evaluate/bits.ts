// Extracts bit fields from instruction words. Bit 0 is the least significant.

export function field(word: number, low: number, width: number): number {
  return (word >>> low) & (-1 >>> (32 - width));
}

export function signedField(word: number, low: number, width: number): number {
  return (word << (32 - low - width)) >> (32 - width);
}

export function bit(word: number, position: number): boolean {
  return ((word >>> position) & 1) === 1;
}

/** Sign-extends the low `width` bits. */
export function signed(value: number, width: number): number {
  return signedField(value, 0, width);
}

/** Reads an unsigned integer of up to six bytes. Faster than Buffer's methods, which validate their arguments. */
export function unsignedAt(bytes: Uint8Array, offset: number, size: number, littleEndian: boolean): number {
  let value = 0;
  for (let index = 0; index < size; index++) {
    value = value * 0x100 + (bytes[offset + (littleEndian ? size - 1 - index : index)] as number);
  }
  return value;
}
