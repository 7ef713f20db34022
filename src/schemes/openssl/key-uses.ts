// Where code may use the key. The hashing function does, so this finds it far sooner than ranking every call.
import type { Image } from "../../../formats/image.ts";
import { wordsOf } from "../../../formats/layout.ts";
import { segmentContents } from "../../../formats/memory.ts";
import type { Code } from "../code.ts";

const WORD = 4;
/** A compiler reaches the key from the start of its object's constants, and on ARM counts from an instruction before the word. */
const REACH = 0x200;

export function usesOfKey(code: Code, key: bigint): Iterable<bigint> {
  return code.image.arch === "arm" ? literalsNear(code.image, key) : code.referencesTo(key, BigInt(REACH));
}

/** The words in the pools after ARM's functions that hold an address near `key`, or their own distance from one. */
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

/** It stands alone so that V8 optimises it early. */
function nearIndexes(words: Uint32Array, key: number, distance: number): number[] {
  const found = [];
  for (let index = 0; index < words.length; index++) {
    const word = words[index] as number;
    const isAbsolute = (key - word) >>> 0 < REACH;
    const isRelative = (word + WORD * index - distance + REACH) >>> 0 < 2 * REACH;
    if (isAbsolute || isRelative) found.push(index);
  }
  return found;
}
