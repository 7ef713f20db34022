// A damaged segment can put a slot on bytes of the file that have another use, which a write would then ruin.
import { FormatError, hex } from "./format-error.ts";
import type { Memory } from "./image.ts";
import type { Edit } from "./source.ts";

export interface FilePart {
  readonly offset: number;
  readonly size: number;
}

/** Fails if an edit lies on one of `tables`, the parts of the file that describe the rest, or in two segments. */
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
