// What makes the loader's result other than the image that the proof has read. No linker writes these.
import { locate } from "../../formats/areas.ts";
import { hex } from "../../formats/format-error.ts";
import type { Image, Segment } from "../../formats/image.ts";
import { byAddress, overlaps, spanOf } from "../../formats/memory.ts";
import type { LinkedImage } from "./linked-image.ts";
import type { Doubt } from "./objections.ts";

export function loaderDoubts(linked: LinkedImage): Doubt[] {
  const problems = [
    ...linked.image.relocations.problems().map((problem) => `a relocation table cannot be decoded: ${problem}`),
    ...repeatedRelocations(linked).map((address) => `the loader rewrites the word at ${hex(address)} more than once`),
    ...remappedPages(linked.image),
    ...strayFixups(linked.image),
  ];
  return problems.map((what) => ({ what }));
}

/** Only the last relocation of a word is read, but each may add to what the one before it wrote. */
function repeatedRelocations({ image, reliedOn }: LinkedImage): bigint[] {
  const counts = new Map(Array.from(reliedOn, (address) => [Number(address - image.base), 0]));
  image.relocations.eachPlace((place) => {
    const count = counts.get(place);
    if (count !== undefined) counts.set(place, count + 1);
  });
  return [...counts].filter(([, count]) => count > 1).map(([place]) => image.base + BigInt(place));
}

/** A chained pointer holds the way to the next, so a changed one may lead the loader on into padding. */
function strayFixups({ format, base, sections, relocations }: Image): string[] {
  if (format !== "macho") return [];
  let stray: bigint | undefined;
  relocations.eachPlace((place) => {
    const address = base + BigInt(place);
    if (!locate(sections, address).area) stray ??= address;
  });
  return stray === undefined ? [] : [`the loader rewrites the word at ${hex(stray)}, which is in no section`];
}

/** Whole pages are mapped, so a segment of one byte replaces all that shares its page. */
function remappedPages({ slack }: Image): string[] {
  const shiftOf = ({ address, offset }: Segment) => address - BigInt(offset);
  let furthest: Segment | undefined;
  for (const next of slack.filter(({ fileSize }) => fileSize > 0).sort(byAddress)) {
    if (furthest && overlaps(spanOf(furthest), spanOf(next)) && shiftOf(furthest) !== shiftOf(next)) {
      return [`segments ${furthest.name} and ${next.name} map different bytes to one page`];
    }
    if (!furthest || spanOf(next).end > spanOf(furthest).end) furthest = next;
  }
  return [];
}
