// The words of an image that the loader fills, taken all together.
import type { Image, Relocation, Span } from "./image.ts";
import { spanOf } from "./memory.ts";

/** Few enough words that all their relocations can be held at once. */
const STRIDE = 0x40000n;

/** The relocations in a span of any size. */
export function* relocationsIn(image: Image, span: Span): Generator<Relocation> {
  for (let start = span.start; start < span.end; start += STRIDE) {
    const end = start + STRIDE < span.end ? start + STRIDE : span.end;
    yield* image.relocations.within({ start, end });
  }
}

/** Those of `names` that the loader looks up for this image, each with the words that get its address. */
export function lookups(image: Image, names: readonly string[]): Map<string, Relocation[]> {
  const found = new Map<string, Relocation[]>();
  for (const { address, size, writable } of image.segments) {
    if (!writable) continue;
    // The GOT and the PLT may lie in zero fill, but no further into it than the file is long.
    for (const relocation of relocationsIn(image, spanOf({ address, size: Math.min(size, image.source.size) }))) {
      const name = relocation.cause === "symbol" ? relocation.binding?.()?.name : undefined;
      if (name === undefined || !names.includes(name)) continue;
      const words = found.get(name) ?? [];
      words.push(relocation);
      found.set(name, words);
    }
  }
  return found;
}
