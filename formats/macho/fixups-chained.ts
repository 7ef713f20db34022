// Chained fixups: each pointer in the file holds its target and the distance to the next one.
// Names are those of <mach-o/fixup-chains.h>.
import { FormatError } from "../format-error.ts";
import { LITTLE_ENDIAN_32, layout, viewOf } from "../layout.ts";
import type { RelocationDecoder, RelocationSink } from "../relocations.ts";
import type { ByteSource } from "../source.ts";
import { addBind, type FixupContext } from "./fixups.ts";
import { LC, linkeditData, type SegmentCommand } from "./header.ts";

const WHAT = "LC_DYLD_CHAINED_FIXUPS";
const HEADER = { fixups_version: 4, starts_offset: 4 } as const;
const STARTS = {
  size: 4,
  page_size: 2,
  pointer_format: 2,
  segment_offset: 8,
  max_valid_pointer: 4,
  page_count: 2,
} as const;
const START_NONE = 0xffff;
/** With 32-bit pointers a page may list several chains. The same bit then marks the list's last entry. */
const START_MULTI = 0x8000;

interface PointerFormat {
  readonly size: number;
  /** Bytes to the next pointer, from the highest 32 bits of this one. */
  next(top: number): number;
  isBind(top: number): boolean;
  /** Undefined for a word that is no pointer. */
  target(raw: bigint, base: bigint, maxValid: number): bigint | undefined;
}

const bits = (raw: bigint, low: number, count: number) => BigInt.asUintN(count, raw >> BigInt(low));

const plain64 = (fromBase: boolean): PointerFormat => ({
  size: 8,
  next: (top) => 4 * ((top >>> 19) & 0xfff),
  isBind: (top) => top >>> 31 === 1,
  target: (raw, base) => (bits(raw, 0, 36) + (fromBase ? base : 0n)) | (bits(raw, 36, 8) << 56n),
});

// A signed pointer's signature is made at run time. Its address is kept, since calls through it go there.
const arm64e = (fromBase: boolean): PointerFormat => ({
  size: 8,
  next: (top) => 8 * ((top >>> 19) & 0x7ff),
  isBind: (top) => ((top >>> 30) & 1) === 1,
  target: (raw, base) =>
    bits(raw, 63, 1)
      ? base + bits(raw, 0, 32)
      : (bits(raw, 0, 43) + (fromBase ? base : 0n)) | (bits(raw, 43, 8) << 56n),
});

const POINTER_FORMATS: Readonly<Record<number, PointerFormat>> = {
  1: arm64e(false),
  2: plain64(false),
  3: {
    size: 4,
    next: (top) => 4 * ((top >>> 26) & 0x1f),
    isBind: (top) => top >>> 31 === 1,
    target: (raw, _, maxValid) => (bits(raw, 0, 26) > maxValid ? undefined : bits(raw, 0, 26)),
  },
  6: plain64(true),
  9: arm64e(true),
  12: arm64e(true),
};

export function chainedDecoder(context: FixupContext): RelocationDecoder {
  return (sink) => {
    const data = linkeditData(context.macho, LC.DYLD_CHAINED_FIXUPS, WHAT);
    if (!data) return;
    const { fixups_version, starts_offset } = layout(HEADER, LITTLE_ENDIAN_32).read(data, 0, WHAT);
    if (fixups_version !== 0) throw new FormatError(`${WHAT} has the unknown version ${fixups_version}`);
    const word = (index: number) => data.read(starts_offset + 4 * index, 4, WHAT).readUInt32LE();
    // Segments may share their pages and their lists of pages, so one budget covers them all.
    let budget = context.macho.source.size;
    const spend = (steps: number) => {
      budget -= steps;
      if (budget < 0) throw new FormatError(`${WHAT} has more entries than the file has bytes`);
    };
    context.macho.segments.slice(0, word(0)).forEach((segment, index) => {
      const offset = starts_offset + word(1 + index);
      if (offset > starts_offset)
        decodeSegment(context, sink, segment, data.slice(offset, data.size - offset, WHAT), spend);
    });
  };
}

function decodeSegment(
  context: FixupContext,
  sink: RelocationSink,
  segment: SegmentCommand,
  starts: ByteSource,
  spend: (steps: number) => void,
): void {
  const startsLayout = layout(STARTS, LITTLE_ENDIAN_32);
  const { page_size, pointer_format, max_valid_pointer, page_count } = startsLayout.read(starts, 0, WHAT);
  const format = POINTER_FORMATS[pointer_format];
  if (!format) throw new FormatError(`${WHAT} uses the unknown pointer format ${pointer_format} in ${segment.segname}`);
  const contents = context.macho.source.slice(segment.fileoff, segment.filesize, `segment ${segment.segname}`);
  const startAt = (index: number) => starts.read(startsLayout.size + 2 * index, 2, WHAT).readUInt16LE();
  spend(page_count);

  for (let page = 0; page < page_count; page++) {
    const start = startAt(page);
    if (start === START_NONE) continue;
    spend(page_size >> 4);
    const view = viewOf(contents.peek(page * page_size, page_size + format.size));
    const pagePlace = Number(segment.vmaddr - context.base) + page * page_size;
    for (const first of format.size === 4 && start & START_MULTI ? listedStarts(startAt, start) : [start]) {
      for (let at = first, next = -1; next !== 0; at += next) {
        spend(1);
        if (at + format.size > view.byteLength) {
          throw new FormatError(`a chain of fixups runs out of page ${page} of ${segment.segname}`);
        }
        const top = view.getUint32(at + format.size - 4, true);
        next = format.next(top);
        if (!sink.wants(pagePlace + at)) continue;
        const raw = format.size === 8 ? view.getBigUint64(at, true) : BigInt(top);
        const target = format.isBind(top) ? undefined : format.target(raw, context.base, max_valid_pointer);
        const type = format.isBind(top) ? "chained bind" : "chained rebase";
        addBind(context, sink, { place: pagePlace + at, size: format.size, type }, () => target);
      }
    }
  }
}

function* listedStarts(startAt: (index: number) => number, start: number): Generator<number> {
  for (let index = start & ~START_MULTI, entry = 0; !(entry & START_MULTI); index++) {
    entry = startAt(index);
    yield entry & ~START_MULTI;
  }
}
