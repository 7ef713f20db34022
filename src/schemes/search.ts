// Searches an image's memory for strings and constants, and guesses what kind of data some bytes are. A stripped file
// offers little else to go by.
import type { Image, ImageSymbol, Segment, Span } from "../../formats/image.ts";
import { paddedString, readWord, wordBytes } from "../../formats/layout.ts";
import { readMemory, restOfSegment, searchMemory, segmentAt } from "../../formats/memory.ts";

/** What `findSymbols` gives: the definitions of each name that has any. */
export type DefinitionsByName = ReadonlyMap<string, readonly ImageSymbol[]>;

const MAX_TRIES = 10_000;
const MIN_SHARE_OF_DISTINCT_BYTES = 0.7;
const LAST_ASCII = 0x7f;
const MAX_LINE_LENGTH = 100;
const MAX_STRING_LENGTH = 512;
const PRINTABLE = /[ -~]/;
/** The first two round constants of SHA-256, and the first of SHA-512, which SHA-384 shares. */
const ROUND_CONSTANTS = {
  sha256: { size: 4, words: [0x428a2f98n, 0x71374491n] },
  sha512: { size: 8, words: [0x428a2f98d728ae22n] },
} as const;

/** The first string in read-only memory that begins with `start` and fits `pattern`. One inside `preferred` wins. */
export function findVersion(image: Image, start: string, pattern: RegExp, preferred?: Span): string | undefined {
  const inPreferred = preferred && firstString(image, start, pattern, preferred);
  return inPreferred ?? firstString(image, start, pattern);
}

function firstString(image: Image, start: string, pattern: RegExp, window?: Span): string | undefined {
  const mayHoldConstants = (segment: Segment) => !segment.writable || image.kind === "object";
  let tries = 0;
  for (const { bytes } of searchMemory(image, [Buffer.from(start)], mayHoldConstants, window)) {
    const text = paddedString(bytes);
    if (pattern.test(text)) return text;
    tries++;
    if (tries > MAX_TRIES) break;
  }
  return undefined;
}

/** The longest string in read-only memory that follows a NUL, begins with one of `starts` and fits `pattern`. */
export function longestString(image: Image, starts: readonly string[], pattern: RegExp): string | undefined {
  const needles = starts.map((start) => Buffer.from(`\0${start}`));
  let longest = "";
  let tries = 0;
  for (const { bytes } of searchMemory(image, needles, ({ writable }) => !writable)) {
    const text = paddedString(bytes.subarray(1));
    if (pattern.test(text) && text.length > longest.length) longest = text;
    tries++;
    if (tries > MAX_TRIES) break;
  }
  return longest || undefined;
}

/** The NUL-terminated string at `address`, cut off after `maxLength` bytes. Empty if the file has no bytes there. */
export function stringAt(
  image: Image,
  address: bigint,
  maxLength = MAX_STRING_LENGTH,
  encoding: "latin1" | "utf8" = "latin1",
): string {
  const text = restOfSegment(image, address)?.peek(0, maxLength).toString(encoding) ?? "";
  return text.split("\0", 1)[0] ?? "";
}

/** The line of printable text that `address` lies in. */
export function stringAround(image: Image, address: bigint): string {
  const from = (step: bigint) => {
    const letters = [];
    for (let at = step < 0n ? address - 1n : address; letters.length < MAX_LINE_LENGTH; at += step) {
      const letter = readMemory(image, at, 1)?.toString("latin1") ?? "";
      if (!PRINTABLE.test(letter)) break;
      letters.push(letter);
    }
    return letters;
  };
  return [...from(-1n).reverse(), ...from(1n)].join("");
}

export function occursIn(image: Image, needles: readonly Buffer[]): boolean {
  const [first] = searchMemory(image, needles);
  return first !== undefined;
}

export function holdsRoundConstants(image: Image, hash: keyof typeof ROUND_CONSTANTS): boolean {
  const { size, words } = ROUND_CONSTANTS[hash];
  return occursIn(image, [Buffer.concat(words.map((word) => wordBytes(word, size, image)))]);
}

/** The address of one of `needles`, if they occur exactly once between them. */
export function uniqueOccurrence(image: Image, needles: readonly Buffer[]): bigint | undefined {
  const [first, second] = searchMemory(image, needles);
  return second ? undefined : first?.address;
}

/** Whether the bytes could be a digest: most of them are distinct, and they are not all ASCII. */
export function looksRandom(bytes: Buffer): boolean {
  const isVaried = new Set(bytes).size >= MIN_SHARE_OF_DISTINCT_BYTES * bytes.length;
  return isVaried && bytes.some((byte) => byte > LAST_ASCII);
}

/**
 * Whether at least half of the words are addresses in the image. A table of 32-bit pointers, such as a GOT, can pass
 * `looksRandom`, and in an image at a fixed address it has no relocations to tell it by.
 */
export function holdsPointers(image: Image, bytes: Buffer): boolean {
  const { pointerSize } = image;
  const count = Math.floor(bytes.length / pointerSize);
  const words = Array.from({ length: count }, (_, index) => readWord(bytes, index * pointerSize, pointerSize, image));
  return 2 * words.filter((word) => segmentAt(image, word)).length >= count;
}

/** The first `count` results of a lazy search, which is not run any further. */
export function firstFew<T>(results: Iterable<T>, count: number): T[] {
  const kept: T[] = [];
  for (const result of results) {
    kept.push(result);
    if (kept.length === count) break;
  }
  return kept;
}
