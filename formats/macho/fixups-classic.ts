// The relocation entries of object files, and of images from before LC_DYLD_INFO. Names are those of <mach-o/reloc.h>.
import { bitField, layout } from "../layout.ts";
import type { RelocationDecoder, RelocationSink } from "../relocations.ts";
import { opaqueRelocation } from "../relocations.ts";
import { archOf } from "./cpus.ts";
import { addBind, addRebase, type FixupContext } from "./fixups.ts";
import { LC, type MachO } from "./header.ts";

/** relocation_info. `info` stands for its bit fields. */
const ENTRY = { r_address: 4, info: 4 } as const;
const ENTRY_SIZE = 8;
const MH_SPLIT_SEGS = 0x20;
const R_SCATTERED = 0x80000000;
/** Where extreloff, nextrel, locreloff and nlocrel lie in the body of LC_DYSYMTAB. */
const DYSYMTAB_RELOCATIONS = 56;
const TABLES = { extreloff: 4, nextrel: 4, locreloff: 4, nlocrel: 4 } as const;
/** GENERIC_RELOC_PAIR, ARM_RELOC_PAIR and PPC_RELOC_PAIR: a second operand for the previous entry, not a location. */
const RELOC_PAIR = 1;
/**
 * These relocate a MOVW or MOVT. Their r_length is no size: it says which of the two, and whether the code is Thumb.
 */
const ARM_RELOC_HALVES: readonly number[] = Object.values({ ARM_RELOC_HALF: 8, ARM_RELOC_HALF_SECTDIFF: 9 });
const MOVW_OR_MOVT_SIZE = 4;

interface RelocationInfo {
  readonly r_address: number;
  /** The size, as a power of two. */
  readonly r_length: number;
  readonly r_type: number;
}

/**
 * Unpacks an entry's two words. The bit fields of relocation_info are in the opposite order on a big-endian CPU.
 * scattered_relocation_info is declared once for each byte order, so its bits are the same in both.
 */
function unpack(macho: MachO, first: number, second: number): RelocationInfo {
  const isScattered = macho.pointerSize === 4 && (first & R_SCATTERED) !== 0;
  if (isScattered) {
    return { r_address: bitField(first, 0, 24), r_length: bitField(first, 28, 2), r_type: bitField(first, 24, 4) };
  }
  // r_address is an int32_t.
  const r_address = first | 0;
  if (macho.littleEndian) return { r_address, r_length: bitField(second, 25, 2), r_type: bitField(second, 28, 4) };
  return { r_address, r_length: bitField(second, 5, 2), r_type: bitField(second, 0, 4) };
}

function* entries(macho: MachO, offset: number, count: number): Generator<{ offset: number; size: number }> {
  const table = macho.source.slice(offset, count * ENTRY_SIZE, "a relocation table");
  const isArm = archOf(macho.header) === "arm";
  for (const words of layout(ENTRY, macho).each(table)) {
    const { r_address, r_length, r_type } = unpack(macho, words.r_address, words.info);
    if (macho.pointerSize === 4 && r_type === RELOC_PAIR) continue;
    const isHalf = isArm && ARM_RELOC_HALVES.includes(r_type);
    yield { offset: r_address, size: isHalf ? MOVW_OR_MOVT_SIZE : 1 << r_length };
  }
}

/** What r_address counts from: the first segment or, on x86-64 and with MH_SPLIT_SEGS, the first writable one. */
function relocationBase({ macho, memory }: FixupContext): bigint | undefined {
  const fromWritable = archOf(macho.header) === "x86_64" || (macho.header.flags & MH_SPLIT_SEGS) !== 0;
  if (fromWritable) return memory.segments.find((segment) => segment.writable)?.address;
  return macho.segments[0]?.vmaddr;
}

export function classicDecoder(context: FixupContext): RelocationDecoder {
  const { macho, base } = context;
  return (sink) => {
    const body = macho.commands.get(LC.DYSYMTAB);
    if (!body) return;
    const tables = layout(TABLES, macho).read(body, DYSYMTAB_RELOCATIONS, "LC_DYSYMTAB");
    const { extreloff, nextrel, locreloff, nlocrel } = tables;
    const origin = Number((relocationBase(context) ?? base) - base);
    for (const { offset, size } of entries(macho, locreloff, nlocrel)) {
      addRebase(context, sink, origin + offset, size, "local relocation");
    }
    for (const { offset, size } of entries(macho, extreloff, nextrel)) {
      const place = origin + offset;
      if (sink.wants(place)) addBind(context, sink, { place, size, type: "external relocation" });
    }
  };
}

export function decodeObject({ macho, base }: FixupContext, sink: RelocationSink): void {
  // Forged sections could all point at the same entries, which would multiply the work, so cap the total.
  const total = macho.sections.reduce((sum, { nreloc }) => sum + nreloc, 0);
  macho.source.check(0, total * ENTRY_SIZE, "the relocation tables");
  for (const { addr, reloff, nreloc } of macho.sections) {
    for (const { offset, size } of entries(macho, reloff, nreloc)) {
      if (!sink.wants(Number(addr - base) + offset)) continue;
      sink.add(opaqueRelocation({ address: addr + BigInt(offset), size, type: "relocation", cause: "link" }));
    }
  }
}
