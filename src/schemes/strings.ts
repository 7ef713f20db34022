import type { Image, Span } from "../../formats/image.ts";
import { paddedString } from "../../formats/layout.ts";
import { searchMemory } from "../../formats/memory.ts";

const MOST_TRIES = 10_000;

/** The first string in read-only memory that begins with `start` and fits `pattern`. One inside `home` wins. */
export function findVersion(image: Image, start: string, pattern: RegExp, home?: Span): string | undefined {
  for (const window of home ? [home, undefined] : [undefined]) {
    let tries = 0;
    for (const { bytes } of searchMemory(
      image,
      [Buffer.from(start)],
      (segment) => !segment.writable || image.kind === "object",
      window,
    )) {
      const text = paddedString(bytes);
      if (pattern.test(text)) return text;
      if (++tries > MOST_TRIES) break;
    }
  }
  return undefined;
}
