// Decodes LC_DYLD_CHAINED_FIXUPS. There is no table of locations. Each pointer in the file is a bit field that holds
// its target (a rebase) or an index into the imports table (a bind), and the distance to the next such pointer. The
// load command's data gives the start of each page's chain. Names are those of <mach-o/fixup-chains.h>.

import { FormatError } from "../format-error.ts";
import { LITTLE_ENDIAN_32, layout, viewOf } from "../layout.ts";
import type { RelocationDecoder, RelocationSink } from "../relocations.ts";
import type { ByteSource } from "../source.ts";
import { CHAINED_HEADER, type ChainedImport, chainedImport } from "./chained-imports.ts";
import { DYLD_CHAINED_PTR, POINTER_FORMATS, type PointerFormat } from "./chained-pointers.ts";
import { addBind, type FixupContext } from "./fixups.ts";
import { LC, linkeditData, type MachO, type SegmentCommand } from "./header.ts";

const WHAT = "LC_DYLD_CHAINED_FIXUPS";
/** dyld_chained_starts_in_segment. A 16-bit page_start for each page follows it. */
export const STARTS = {
  size: 4,
  page_size: 2,
  pointer_format: 2,
  segment_offset: 8,
  max_valid_pointer: 4,
  page_count: 2,
} as const;
const START_NONE = 0xffff;
/** With 32-bit pointers a page may have several chains. Its page_start is then the index of a list of them. */
const START_MULTI = 0x8000;
const START_LAST = 0x8000;

/**
 * The formats whose binds are dyld_chained_ptr_64_bind. In the others a bind is located, but its symbol is not read.
 */
const PLAIN_BIND_FORMATS: readonly number[] = [DYLD_CHAINED_PTR["64"], DYLD_CHAINED_PTR["64_OFFSET"]];

/** Reading this many bytes of a page costs one step of the budget, as does visiting one pointer. */
const BYTES_PER_STEP = 16;

/** One pass over all the chains of an image. */
interface ChainWalk {
  readonly context: FixupContext;
  readonly sink: RelocationSink;
  readonly data: ByteSource;
  /** Charges the work budget, and throws once it is used up. */
  spend(steps: number): void;
}

interface ChainPage {
  readonly segment: SegmentCommand;
  readonly index: number;
  readonly view: DataView;
  /** Its distance from the image's base. */
  readonly place: number;
  readonly format: PointerFormat;
  readonly maxValidPointer: number;
  readonly hasPlainBinds: boolean;
}

export function chainedDecoder(context: FixupContext): RelocationDecoder {
  const { macho } = context;
  return (sink) => {
    const data = linkeditData(macho, LC.DYLD_CHAINED_FIXUPS, WHAT);
    if (!data) return;
    // Forged segments can share their pages and page lists, which multiplies the work, so one budget covers them all.
    let budget = macho.source.size;
    const spend = (steps: number) => {
      budget -= steps;
      if (budget < 0) throw new FormatError(`${WHAT} has more entries than the file has bytes`);
    };

    for (const { segment, starts } of chainedSegments(macho, data)) {
      decodeSegment({ context, sink, data, spend }, segment, starts);
    }
  };
}

/** Each segment that has fixups, with its dyld_chained_starts_in_segment. */
export function* chainedSegments(
  macho: MachO,
  data: ByteSource,
): Generator<{ segment: SegmentCommand; starts: ByteSource }> {
  const { fixups_version, starts_offset } = layout(CHAINED_HEADER, LITTLE_ENDIAN_32).read(data, 0, WHAT);
  if (fixups_version !== 0) throw new FormatError(`${WHAT} has the unknown version ${fixups_version}`);
  // dyld_chained_starts_in_image is seg_count, and then a seg_info_offset for each segment.
  const word = (index: number) => data.read(starts_offset + 4 * index, 4, WHAT).readUInt32LE();
  const seg_count = word(0);
  for (let index = 0; index < seg_count; index++) {
    const seg_info_offset = word(1 + index);
    if (seg_info_offset === 0) continue;
    const segment = macho.segments[index];
    if (!segment) throw new FormatError(`${WHAT} has chains for segment ${index}, which does not exist`);
    const offset = starts_offset + seg_info_offset;
    yield { segment, starts: data.slice(offset, data.size - offset, WHAT) };
  }
}

function decodeSegment(walk: ChainWalk, segment: SegmentCommand, starts: ByteSource): void {
  const { macho, base } = walk.context;
  const startsLayout = layout(STARTS, LITTLE_ENDIAN_32);
  const { page_size, pointer_format, max_valid_pointer, page_count } = startsLayout.read(starts, 0, WHAT);
  const format = POINTER_FORMATS[pointer_format];
  if (!format) throw new FormatError(`${WHAT} uses the unknown pointer format ${pointer_format} in ${segment.segname}`);
  const contents = macho.source.slice(segment.fileoff, segment.filesize, `segment ${segment.segname}`);
  const pageStart = (index: number) => starts.read(startsLayout.size + 2 * index, 2, WHAT).readUInt16LE();
  walk.spend(page_count);

  for (let index = 0; index < page_count; index++) {
    const start = pageStart(index);
    if (start === START_NONE) continue;
    walk.spend(Math.floor(page_size / BYTES_PER_STEP));
    // The last pointer may reach into the next page.
    const view = viewOf(contents.peek(index * page_size, page_size + format.size));
    const place = Number(segment.vmaddr - base) + index * page_size;
    const hasPlainBinds = PLAIN_BIND_FORMATS.includes(pointer_format);
    const page = { segment, index, view, place, format, maxValidPointer: max_valid_pointer, hasPlainBinds };
    const hasSeveralChains = format.size === 4 && (start & START_MULTI) !== 0;
    const chains = hasSeveralChains ? listedStarts(pageStart, start & ~START_MULTI) : [start];
    for (const first of chains) followChain(walk, page, first);
  }
}

function* listedStarts(pageStart: (index: number) => number, firstIndex: number): Generator<number> {
  for (let index = firstIndex; ; index++) {
    const entry = pageStart(index);
    yield entry & ~START_LAST;
    if (entry & START_LAST) return;
  }
}

function followChain({ context, sink, data, spend }: ChainWalk, page: ChainPage, first: number): void {
  const { view, format } = page;
  const { size } = format;
  let at = first;
  while (true) {
    spend(1);
    if (at + size > view.byteLength) {
      throw new FormatError(`a chain of fixups runs out of page ${page.index} of ${page.segment.segname}`);
    }
    const top = view.getUint32(at + size - 4, true);
    const place = page.place + at;
    if (sink.wants(place)) {
      const raw = size === 8 ? view.getBigUint64(at, true) : BigInt(top);
      if (format.isBind(top)) {
        const binding = () => (page.hasPlainBinds ? chainedImport(data, raw) : undefined);
        addBind(context, sink, { place, size, type: "chained bind", binding }, () => ownTarget(context, binding()));
      } else {
        const target = format.target(raw, context.base, page.maxValidPointer);
        addBind(context, sink, { place, size, type: "chained rebase" }, () => target);
      }
    }
    const next = format.next(top);
    if (next === 0) return;
    at += next;
  }
}

/** The address that a bind gets if it resolves to this image's own export. */
function ownTarget(context: FixupContext, imported: ChainedImport | undefined): bigint | undefined {
  const address = imported?.mayResolveToSelf ? context.resolve(imported.name) : undefined;
  return imported && address !== undefined ? address + imported.addend : undefined;
}
