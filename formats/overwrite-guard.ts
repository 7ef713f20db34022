// A last check before the slot is written. The slot's file offset comes from the segment table. If that table is
// damaged, the offset can fall on bytes that have another use, and writing there would corrupt the file.
import { FormatError, hex } from "./format-error.ts";
import type { Memory } from "./image.ts";
import type { Edit } from "./source.ts";

export interface FilePart {
  readonly offset: number;
  readonly size: number;
}

/** Throws if an edit overlaps one of `tables` (headers, symbol tables and the like), or bytes that two segments map. */
export function guardOverwrite(edits: readonly Edit[], memory: Memory, tables: readonly FilePart[]): void {
  for (const { offset, bytes } of edits) {
    const end = offset + bytes.length;
    const touches = (start: number, size: number) => size > 0 && offset < start + size && start < end;
    const fail = (problem: string) => new FormatError(`the slot, at offset ${hex(offset)}, ${problem}`);
    if (tables.some((table) => touches(table.offset, table.size))) {
      throw fail("lies on top of the file's own headers or tables");
    }
    const [first, second] = memory.segments.filter((segment) => touches(segment.offset, segment.fileSize));
    if (first && second) throw fail(`is loaded twice, by ${first.name} and ${second.name}`);
  }
}
