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
