// Where the ranges and the slot fall in each segment. The terminal and the page both draw from this.
import type { Area, MappedSegment, Result } from "../api/result.ts";

/** A part of a segment, with its ends as fractions of it. */
export interface Mark {
  readonly kind: "text" | "data" | "slot" | "relocation";
  readonly from: number;
  readonly to: number;
}

/** In drawing order: a later mark covers an earlier one. */
export function marksIn(segment: MappedSegment, result: Result): Mark[] {
  const mark = (kind: Mark["kind"], area: Area): Mark[] => {
    const start = Number(BigInt(area.address) - BigInt(segment.address));
    const from = Math.max(start / segment.size, 0);
    const to = Math.min((start + area.size) / segment.size, 1);
    return from < to ? [{ kind, from, to }] : [];
  };
  return [
    ...result.ranges.flatMap((range) => mark(range.name.startsWith("text") ? "text" : "data", range)),
    ...segment.relocatedAt.map(
      (percent): Mark => ({ kind: "relocation", from: percent / 100, to: (percent + 1) / 100 }),
    ),
    ...(result.slot ? mark("slot", result.slot) : []),
  ];
}
