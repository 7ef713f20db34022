// Queries over all the relocations of a large range, such as which GOT entries the loader fills for a given symbol.
import type { Image, Relocation, Span } from "./image.ts";
import { spanOf } from "./memory.ts";

/** The bytes asked about at a time: few enough that `Relocations.within` stays below its limit on results. */
const WINDOW_SIZE = 0x40000n;

/** The relocations in a span of any size. */
export function* relocationsIn(image: Image, span: Span): Generator<Relocation> {
  for (let start = span.start; start < span.end; start += WINDOW_SIZE) {
    const end = start + WINDOW_SIZE < span.end ? start + WINDOW_SIZE : span.end;
    yield* image.relocations.within({ start, end });
  }
}

/** For each of `names` that the loader looks up for this image, the relocations in writable memory that refer to it. */
export function relocationsBySymbol(image: Image, names: readonly string[]): Map<string, Relocation[]> {
  const found = new Map<string, Relocation[]>();
  for (const { address, size, writable } of image.segments) {
    if (!writable) continue;
    // The GOT and the PLT may lie in zero fill, so search that too. The file's size caps a forged segment size.
    for (const relocation of relocationsIn(image, spanOf({ address, size: Math.min(size, image.source.size) }))) {
      const name = relocation.cause === "symbol" ? relocation.binding?.()?.name : undefined;
      if (name === undefined || !names.includes(name)) continue;
      const relocationsOfName = found.get(name) ?? [];
      relocationsOfName.push(relocation);
      found.set(name, relocationsOfName);
    }
  }
  return found;
}
