// Finds the instructions that may refer to the HMAC key. The hashing function is one of the few that do, so looking
// near them finds it far sooner than ranking every call in the image.
import type { Image } from "../../../formats/image.ts";
import { wordsOf } from "../../../formats/layout.ts";
import { segmentContents } from "../../../formats/memory.ts";
import type { Code } from "../code.ts";

const WORD = 4;
/**
 * How far the address in the code may be from the key. A compiler may form the start of the object's constants and add
 * an offset. On ARM a PC-relative literal counts from the instruction that uses it, which lies before the literal.
 */
const MAX_DISTANCE = 0x200;

export function usesOfKey(code: Code, key: bigint): Iterable<bigint> {
  return code.image.arch === "arm" ? literalsNear(code.image, key) : code.referencesTo(key, BigInt(MAX_DISTANCE));
}

/** The addresses of the words in ARM code that could be literals for an address near `key`, absolute or PC-relative. */
function* literalsNear(image: Image, key: bigint): Generator<bigint> {
  for (const { address, contents } of segmentContents(image, ({ executable }) => executable)) {
    if (address % BigInt(WORD) !== 0n) continue;
    for (const { bytes, offset } of contents.chunks(WORD)) {
      const start = address + BigInt(offset);
      for (const index of nearIndexes(wordsOf(bytes, image), Number(key), Number(key - start))) {
        yield start + BigInt(WORD * index);
      }
    }
  }
}

/** The hot loop is a function of its own so that V8 optimises it early. */
function nearIndexes(words: Uint32Array, key: number, distance: number): number[] {
  const found = [];
  for (let index = 0; index < words.length; index++) {
    const word = words[index] as number;
    const isAbsolute = (key - word) >>> 0 < MAX_DISTANCE;
    const isRelative = (word + WORD * index - distance + MAX_DISTANCE) >>> 0 < 2 * MAX_DISTANCE;
    if (isAbsolute || isRelative) found.push(index);
  }
  return found;
}
