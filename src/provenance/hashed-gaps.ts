// Accounts for every hashed byte. Finding all of the canister in the image is not enough: code that was inserted
// between two atoms would be sealed along with the module, and would pass for a part of it.
//
// A gap is a part of a hashed range that no placed atom covers. It is acceptable if it holds only padding, or
// trampolines and erratum patches that the proof has followed, or the application's literals (foreign-literals.ts). Any
// other gap makes the verdict `undetermined`.
import { hex } from "../../formats/format-error.ts";
import type { Span } from "../../formats/image.ts";
import { memorySource, sizeOf, spanOf } from "../../formats/memory.ts";
import { plural } from "../api/findings.ts";
import type { Atom } from "./atoms.ts";
import type { Uncertainty } from "./failures.ts";
import { foreignLiteralsAmong, mayHoldMergedLiterals } from "./foreign-literals.ts";
import { type CandidatePlacement, isCloseMatch, type Placement } from "./placement.ts";
import { MAX_LISTED } from "./proof.ts";
import { alignedStartsAfter } from "./search.ts";

/** Once `placeAtomsInGaps` has tried this many addresses, it leaves the remaining gaps unexplained. */
const MAX_ATTEMPTS = 50_000;
/** Far more than any alignment calls for. A gap is read whole, so its size needs a limit. */
const MAX_PADDING = 16 * 1024 ** 2;

function gapsIn(hashed: Span, covered: readonly Span[]): Span[] {
  const gaps: Span[] = [];
  let reached = hashed.start;
  for (const { start, end } of covered.toSorted((a, b) => Number(a.start - b.start))) {
    if (start >= hashed.end) break;
    if (start > reached) gaps.push({ start: reached, end: start });
    if (end > reached) reached = end;
  }
  return reached < hashed.end ? [...gaps, { start: reached, end: hashed.end }] : gaps;
}

function isPadding({ linked }: Placement, gap: Span): boolean {
  const memory = memorySource(linked.image, gap);
  if (!memory) return true;
  return memory.size <= MAX_PADDING && linked.cpu.isPadding(memory.read(0, memory.size), gap.start);
}

function nonPaddingGaps(placement: Placement, hashed: readonly Span[], alsoCovered: readonly Span[]): Span[] {
  const atoms = placement.inAddressOrder().map(({ address, atom }) => spanOf({ address, size: atom.size }));
  return hashed.flatMap((span) => gapsIn(span, [...atoms, ...alsoCovered])).filter((gap) => !isPadding(placement, gap));
}

/**
 * Fills each gap from its start with the unplaced atoms that match it best. A close match is enough, so that an
 * altered function is reported by its name and its changed bytes, and not as an anonymous gap. Where the gap may
 * hold the application's literals, a close match could be one of those, so it must be exact.
 */
export function placeAtomsInGaps(placement: Placement, hashed: readonly Span[], unplaced: () => readonly Atom[]): void {
  let attempts = 0;
  for (const gap of nonPaddingGaps(placement, hashed, [])) {
    const needsExactMatch = mayHoldMergedLiterals(placement, gap);
    for (let start = gap.start; start < gap.end && attempts < MAX_ATTEMPTS; ) {
      const candidates = unplaced().flatMap((atom) => {
        const starts = [...alignedStartsAfter(atom, start)].filter((address) => address + BigInt(atom.size) <= gap.end);
        attempts += starts.length;
        const free = starts.filter((address) => placement.isFree(address, atom.size));
        return placement.bestCandidate(atom, free, "bytes-and-targets") ?? [];
      });
      const [best] = candidates.filter(isCloseMatch).sort(closestThenLargest);
      if (!best || (needsExactMatch && best.mismatches > 0) || isPadding(placement, { start, end: gap.end })) break;
      placement.place(best.comparison);
      placement.placeReferencedAtoms();
      start = best.comparison.address + BigInt(best.comparison.atom.size);
    }
  }
}

function closestThenLargest(a: CandidatePlacement, b: CandidatePlacement): number {
  return a.mismatches - b.mismatches || b.comparison.atom.size - a.comparison.atom.size;
}

function unaccountedGaps(placement: Placement, hashed: readonly Span[]): Span[] {
  return nonPaddingGaps(placement, hashed, placement.linked.linkerGenerated);
}

export function unexplainedHashedBytes(placement: Placement, hashed: readonly Span[]): Uncertainty[] {
  const gaps = unaccountedGaps(placement, hashed);
  const literals = new Set(foreignLiteralsAmong(placement, gaps));
  return gaps
    .filter((gap) => !literals.has(gap))
    .map((gap) => ({
      message: `the module hashes ${plural(sizeOf(gap), "byte")} at ${hex(gap.start)} that did not come from the canister`,
    }));
}

/** What the proof assumes of the application's literals in the hashed ranges, if there are any. */
export function foreignLiteralAssumptions(placement: Placement, hashed: readonly Span[]): string[] {
  const literals = foreignLiteralsAmong(placement, unaccountedGaps(placement, hashed));
  if (literals.length === 0) return [];
  const places = literals.slice(0, MAX_LISTED).map((gap) => `${plural(sizeOf(gap), "byte")} at ${hex(gap.start)}`);
  if (literals.length > places.length) places.push(`and ${literals.length - places.length} more`);
  return [
    `the module only hashes the application's literals that the linker merged among its constants: ${places.join(", ")}`,
  ];
}
