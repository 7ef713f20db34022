// Finds any of many needles in one pass, at a cost that does not grow with their number.
import type { ByteSource } from "./source.ts";

const WORD = 4;
/** A needle of this length covers a whole aligned word, wherever it lies. */
const SHORTEST_NEEDLE = 2 * WORD - 1;
const HASH_BITS = 16;
const GOLDEN_RATIO = 0x9e3779b1;

/** One way in which a needle covers an aligned word: the word begins `lead` bytes into it. */
interface Anchor {
  readonly needle: Buffer;
  readonly lead: number;
}

function hashOf(word: number): number {
  return Math.imul(word, GOLDEN_RATIO) >>> (32 - HASH_BITS);
}

/** Only the aligned words of the data are looked at, and the bytes around those that some needle has. */
export class NeedleSet {
  readonly #anchors = new Map<number, Anchor[]>();
  /** Rules out nearly every word, faster than the map can. */
  readonly #mayBeAnchor = new Uint8Array(1 << HASH_BITS);
  readonly #overlap: number;

  constructor(needles: readonly Buffer[]) {
    for (const needle of needles) {
      if (needle.length < SHORTEST_NEEDLE) throw new RangeError(`a needle has fewer than ${SHORTEST_NEEDLE} bytes`);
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
          // What lies whole in the overlap was found with the chunk before.
          const isNew = start >= 0 && offset + end > searched;
          if (isNew && needle.equals(bytes.subarray(start, end))) found(needle, offset + start);
        }
      }
      searched = offset + bytes.length;
    }
  }

  /** The inner loop of a walk. It stands alone so that V8 optimises it early. */
  #next(words: Int32Array, from: number): number {
    const mayBeAnchor = this.#mayBeAnchor;
    let index = from;
    while (index < words.length && mayBeAnchor[hashOf(words[index] ?? 0)] === 0) index++;
    return index;
  }
}
