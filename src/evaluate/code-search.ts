// Helpers for each CPU's `findCalls` and `findReferences`. These search megabytes of code, so they use plain numbers
// and bit masks, not bigints and the instruction tables.

export type CallVisitor = (site: number, target: number) => void;

export function viewOf(code: Buffer): DataView {
  return new DataView(code.buffer, code.byteOffset, code.length);
}

/** The first offset in a chunk at `address` that is a multiple of `alignment` in memory. */
export function firstAligned(address: bigint, alignment: number): number {
  return Number(-address & BigInt(alignment - 1));
}

/** Visits each aligned 32-bit word for which `word & mask` equals `pattern`. The word is passed as a signed number. */
export function forEachMatchingWord(
  code: Buffer,
  address: bigint,
  littleEndian: boolean,
  [mask, pattern]: readonly [number, number],
  visit: (offset: number, word: number) => void,
): void {
  const first = firstAligned(address, 4);
  const { buffer, byteOffset, length } = inHostOrder(code, first, 4, littleEndian);
  const words = new Int32Array(buffer, byteOffset, length / 4);
  for (
    let index = nextMatch(words, 0, mask | 0, pattern | 0);
    index >= 0;
    index = nextMatch(words, index + 1, mask | 0, pattern | 0)
  ) {
    visit(first + 4 * index, words[index] as number);
  }
}

/**
 * Kept small and separate so that V8 optimises it early: the search usually runs once, in a process that has just
 * begun.
 */
function nextMatch(words: Int32Array, from: number, mask: number, pattern: number): number {
  for (let index = from, end = words.length; index < end; index++) {
    if (((words[index] as number) & mask) === pattern) return index;
  }
  return -1;
}

const HOST_IS_LITTLE_ENDIAN = new Uint8Array(Uint16Array.of(1).buffer)[0] === 1;

/** The whole 2- or 4-byte units of `code` from `first` on, aligned and in the host's byte order, for a typed array. */
export function inHostOrder(code: Buffer, first: number, unit: 2 | 4, littleEndian: boolean): Buffer {
  const rest = code.subarray(first);
  const whole = rest.subarray(0, rest.length - (rest.length % unit));
  if (littleEndian === HOST_IS_LITTLE_ENDIAN && whole.byteOffset % unit === 0) return whole;
  const copy = Buffer.from(new Uint8Array(whole).buffer);
  if (littleEndian === HOST_IS_LITTLE_ENDIAN) return copy;
  return unit === 2 ? copy.swap16() : copy.swap32();
}
