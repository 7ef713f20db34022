// Where the ranges and the slot fall in each segment. The terminal and the HTML report both draw from this.
import type { Area, HashedRange, MappedSegment, Result } from "../api/result.ts";
import { hashesFile } from "./facts.ts";

/** A part of a segment, with its ends as fractions of it. */
export interface Mark {
  readonly kind: "text" | "data" | "slot" | "relocation";
  readonly from: number;
  readonly to: number;
}

/** In drawing order: a later mark covers an earlier one. */
export function marksIn(segment: MappedSegment, result: Result): Mark[] {
  const isOfFile = hashesFile(result);
  const mark = (kind: Mark["kind"], area: Area): Mark[] => {
    const start = isOfFile ? intoFile(segment, area) : Number(BigInt(area.address) - BigInt(segment.address));
    if (start === undefined) return [];
    const from = Math.max(start / segment.size, 0);
    const to = Math.min((start + area.size) / segment.size, 1);
    return from < to ? [{ kind, from, to }] : [];
  };
  const isText = ({ name }: HashedRange) => (isOfFile ? segment.permissions.includes("x") : name.startsWith("text"));
  return [
    ...result.ranges.flatMap((range) => mark(isText(range) ? "text" : "data", range)),
    ...segment.relocatedAt.map(
      (percent): Mark => ({ kind: "relocation", from: percent / 100, to: (percent + 1) / 100 }),
    ),
    ...(result.slot ? mark("slot", result.slot) : []),
  ];
}

/** How far after the segment's first byte the area lies in the file. */
function intoFile(segment: MappedSegment, { fileOffset }: Area): number | undefined {
  return fileOffset === null || segment.fileOffset === null ? undefined : fileOffset - segment.fileOffset;
}
