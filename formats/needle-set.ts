// Searches for many byte strings (needles) in one pass, at a cost that does not grow with their number.
//
// A needle of at least 7 bytes covers one whole aligned 32-bit word of the data wherever it lies, and that word starts
// 0 to 3 bytes into the needle. So those four words of each needle go in a table. The search looks up each aligned word
// of the data, and compares the whole needle only on a hit.
import type { ByteSource } from "./source.ts";

const WORD = 4;
/** A needle of this length covers a whole aligned word, wherever it lies. */
const MIN_NEEDLE_LENGTH = 2 * WORD - 1;
const HASH_BITS = 16;
const GOLDEN_RATIO = 0x9e3779b1;

/** A needle, and the offset in it (`lead`) of the word under which it is filed. */
interface Anchor {
  readonly needle: Buffer;
  readonly lead: number;
}

function hashOf(word: number): number {
  return Math.imul(word, GOLDEN_RATIO) >>> (32 - HASH_BITS);
}

/** Throws a RangeError if a needle has fewer than 7 bytes. */
export class NeedleSet {
  readonly #anchors = new Map<number, Anchor[]>();
  /** A filter indexed by a word's hash. It rules out nearly every word, faster than a lookup in the map. */
  readonly #mayBeAnchor = new Uint8Array(1 << HASH_BITS);
  readonly #overlap: number;

  constructor(needles: readonly Buffer[]) {
    for (const needle of needles) {
      if (needle.length < MIN_NEEDLE_LENGTH) throw new RangeError(`a needle has fewer than ${MIN_NEEDLE_LENGTH} bytes`);
      for (let lead = 0; lead < WORD; lead++) {
        const [word = 0] = new Int32Array(Uint8Array.from(needle.subarray(lead, lead + WORD)).buffer);
        this.#anchors.set(word, [...(this.#anchors.get(word) ?? []), { needle, lead }]);
        this.#mayBeAnchor[hashOf(word)] = 1;
      }
    }
    this.#overlap = Math.max(0, ...needles.map(({ length }) => length));
  }

  /** Calls `found` for every place of every needle. */
  search(source: ByteSource, found: (needle: Buffer, offset: number) => void): void {
    let searched = 0;
    for (const { bytes, offset } of source.chunks(1, this.#overlap)) {
      const words = new Int32Array(bytes.buffer, bytes.byteOffset, Math.floor(bytes.length / WORD));
      for (let index = this.#next(words, 0); index < words.length; index = this.#next(words, index + 1)) {
        for (const { needle, lead } of this.#anchors.get(words[index] ?? 0) ?? []) {
          const start = WORD * index - lead;
          const end = start + needle.length;
          // A match that lies wholly in the overlap was reported with the previous chunk.
          const isNew = start >= 0 && offset + end > searched;
          if (isNew && needle.equals(bytes.subarray(start, end))) found(needle, offset + start);
        }
      }
      searched = offset + bytes.length;
    }
  }

  /**
   * The index of the next word that passes the filter. This hot loop is a method of its own so that V8 optimises it
   * early.
   */
  #next(words: Int32Array, from: number): number {
    const mayBeAnchor = this.#mayBeAnchor;
    let index = from;
    while (index < words.length && mayBeAnchor[hashOf(words[index] ?? 0)] === 0) index++;
    return index;
  }
}
