// Looks for ways in which the dynamic loader would produce other bytes in memory than the ones that the proof compared.
// The proof assumes that it has seen every dynamic relocation, that each word has at most one, and that each page is
// mapped from one place in the file. No linker breaks these assumptions. If the image does, the verdict is
// `undetermined`.
import { locate } from "../../formats/areas.ts";
import { hex } from "../../formats/format-error.ts";
import type { Image, Segment } from "../../formats/image.ts";
import { byAddress, overlaps, spanOf } from "../../formats/memory.ts";
import type { Uncertainty } from "./failures.ts";
import type { LinkedImage } from "./linked-image.ts";

export function loaderUncertainties(linked: LinkedImage): Uncertainty[] {
  const problems = [
    ...linked.image.relocations.problems().map((problem) => `a relocation table cannot be decoded: ${problem}`),
    ...repeatedRelocations(linked).map((address) => `the loader rewrites the word at ${hex(address)} more than once`),
    ...remappedPages(linked.image),
    ...fixupsOutsideSections(linked.image),
  ];
  return problems.map((message) => ({ message }));
}

/**
 * The proof reads only the last relocation of a word, but the loader applies all, and each may add to the last result.
 */
function repeatedRelocations({ image, relocationsRead }: LinkedImage): bigint[] {
  const counts = new Map(Array.from(relocationsRead, (address) => [Number(address - image.base), 0]));
  image.relocations.eachPlace((place) => {
    const count = counts.get(place);
    if (count !== undefined) counts.set(place, count + 1);
  });
  return [...counts].filter(([, count]) => count > 1).map(([place]) => image.base + BigInt(place));
}

/** With Mach-O's chained fixups each pointer holds the distance to the next, so an altered one can extend the chain. */
function fixupsOutsideSections({ format, base, sections, relocations }: Image): string[] {
  if (format !== "macho") return [];
  let outside: bigint | undefined;
  relocations.eachPlace((place) => {
    const address = base + BigInt(place);
    if (!locate(sections, address).area) outside ??= address;
  });
  return outside === undefined ? [] : [`the loader rewrites the word at ${hex(outside)}, which is in no section`];
}

/** The loader maps whole pages, so even a segment of one byte replaces everything else on its page. */
function remappedPages({ pagePadding }: Image): string[] {
  const mappingOffset = ({ address, offset }: Segment) => address - BigInt(offset);
  let furthest: Segment | undefined;
  for (const next of pagePadding.filter(({ fileSize }) => fileSize > 0).sort(byAddress)) {
    if (furthest && overlaps(spanOf(furthest), spanOf(next)) && mappingOffset(furthest) !== mappingOffset(next)) {
      return [`segments ${furthest.name} and ${next.name} map different bytes to one page`];
    }
    if (!furthest || spanOf(next).end > spanOf(furthest).end) furthest = next;
  }
  return [];
}
