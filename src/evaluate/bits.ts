// Parts of an instruction or of one of its fields.

export function field(word: number, low: number, width: number): number {
  return (word >>> low) & (-1 >>> (32 - width));
}

export function signedField(word: number, low: number, width: number): number {
  return (word << (32 - low - width)) >> (32 - width);
}

export function bit(word: number, position: number): boolean {
  return ((word >>> position) & 1) === 1;
}

/** A field of `width` bits, whose highest is its sign. */
export function signed(value: number, width: number): number {
  return signedField(value, 0, width);
}

/** Up to six bytes as a number. Buffer's own methods spend longer on checking their arguments. */
export function unsignedAt(bytes: Uint8Array, offset: number, size: number, littleEndian: boolean): number {
  let value = 0;
  for (let index = 0; index < size; index++) {
    value = value * 0x100 + (bytes[offset + (littleEndian ? size - 1 - index : index)] as number);
  }
  return value;
}
