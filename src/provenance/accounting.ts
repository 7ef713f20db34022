// The hashed bytes must all be the canister's, but for a linker's padding and stubs.
import { hex } from "../../formats/format-error.ts";
import type { Span } from "../../formats/image.ts";
import { memorySource, sizeOf, spanOf } from "../../formats/memory.ts";
import { plural } from "../api/findings.ts";
import type { Atom } from "./atoms.ts";
import type { Doubt } from "./objections.ts";
import type { Placement, Trial } from "./placement.ts";
import { isClose, startsAfter } from "./unreferenced.ts";

const MOST_TRIALS = 50_000;

function gapsIn(hashed: Span, taken: readonly Span[]): Span[] {
  const gaps: Span[] = [];
  let reached = hashed.start;
  for (const { start, end } of taken.toSorted((a, b) => Number(a.start - b.start))) {
    if (start >= hashed.end) break;
    if (start > reached) gaps.push({ start: reached, end: start });
    if (end > reached) reached = end;
  }
  return reached < hashed.end ? [...gaps, { start: reached, end: hashed.end }] : gaps;
}

function isPadding({ sides: { linked } }: Placement, gap: Span): boolean {
  for (const { bytes } of memorySource(linked.image, gap)?.chunks() ?? []) {
    if (!bytes.every((byte) => linked.cpu.padding.includes(byte))) return false;
  }
  return true;
}

function filledGaps(placement: Placement, hashed: readonly Span[], alsoTaken: readonly Span[]): Span[] {
  const taken = placement.inAddressOrder().map(({ address, atom }) => spanOf({ address, size: atom.size }));
  return hashed.flatMap((span) => gapsIn(span, [...taken, ...alsoTaken])).filter((gap) => !isPadding(placement, gap));
}

/** Puts into each gap the open atom that is most like its bytes, even if a few differ. */
export function fillGaps(placement: Placement, hashed: readonly Span[], open: () => readonly Atom[]): void {
  let trials = 0;
  for (const gap of filledGaps(placement, hashed, [])) {
    for (let start = gap.start; start < gap.end && trials < MOST_TRIALS; ) {
      const fitting = open().flatMap((atom) => {
        const starts = [...startsAfter(atom, start)].filter((address) => address + BigInt(atom.size) <= gap.end);
        trials += starts.length;
        return (
          placement.bestOf(
            atom,
            starts.filter((address) => placement.isFree(address, atom.size)),
            1,
          ) ?? []
        );
      });
      const [best] = fitting.filter(isClose).sort(byLikeness);
      if (!best || isPadding(placement, { start, end: gap.end })) break;
      placement.place(best.overlay);
      placement.follow();
      start = best.overlay.address + BigInt(best.overlay.atom.size);
    }
  }
}

function byLikeness(a: Trial, b: Trial): number {
  return a.misfit - b.misfit || b.overlay.atom.size - a.overlay.atom.size;
}

export function foreignBytes(placement: Placement, hashed: readonly Span[]): Doubt[] {
  return filledGaps(placement, hashed, placement.sides.linked.explained).map((gap) => ({
    what: `the module hashes ${plural(sizeOf(gap), "byte")} at ${hex(gap.start)} that did not come from the canister`,
  }));
}
