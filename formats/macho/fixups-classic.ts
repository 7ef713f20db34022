// The relocation entries of object files, and of images from before LC_DYLD_INFO. Names are those of <mach-o/reloc.h>.
import { layout } from "../layout.ts";
import type { RelocationDecoder, RelocationSink } from "../relocations.ts";
import { addBind, addRebase, type FixupContext } from "./fixups.ts";
import { LC, type MachO } from "./header.ts";
import { archOf } from "./universal.ts";

const ENTRY = { address: 4, info: 4 } as const;
const MH_SPLIT_SEGS = 0x20;
const R_SCATTERED = 0x80000000;
/** Where extreloff, nextrel, locreloff and nlocrel lie in the body of LC_DYSYMTAB. */
const DYSYMTAB_RELOCATIONS = 56;
const TABLES = { extreloff: 4, nextrel: 4, locreloff: 4, nlocrel: 4 } as const;
/** The second half of a pair names no place. Only 32-bit CPUs have them. */
const RELOC_PAIR = 1;

function* entries(macho: MachO, offset: number, count: number): Generator<{ offset: number; size: number }> {
  const entry = layout(ENTRY, macho);
  for (const { address, info } of entry.each(macho.source.slice(offset, count * entry.size, "a relocation table"))) {
    const scattered = macho.pointerSize === 4 && (address & R_SCATTERED) !== 0;
    const length = scattered ? address >>> 28 : macho.littleEndian ? info >>> 25 : info >>> 5;
    const type = scattered ? address >>> 24 : macho.littleEndian ? info >>> 28 : info;
    if (macho.pointerSize === 4 && (type & 0xf) === RELOC_PAIR) continue;
    yield { offset: scattered ? address & 0xffffff : address | 0, size: 1 << (length & 3) };
  }
}

export function classicDecoder(context: FixupContext): RelocationDecoder {
  const { macho, base } = context;
  return (sink) => {
    const body = macho.commands.get(LC.DYSYMTAB);
    if (!body) return;
    const { extreloff, nextrel, locreloff, nlocrel } = layout(TABLES, macho).read(
      body,
      DYSYMTAB_RELOCATIONS,
      "LC_DYSYMTAB",
    );
    // Offsets count from the first segment, or on x86-64 and in a split library from the first writable one.
    const fromWritable = archOf(macho.header) === "x86_64" || (macho.header.flags & MH_SPLIT_SEGS) !== 0;
    const writable = context.memory.segments.find((segment) => segment.writable)?.address;
    const origin = Number(((fromWritable ? writable : macho.segments[0]?.vmaddr) ?? base) - base);
    for (const { offset, size } of entries(macho, locreloff, nlocrel))
      addRebase(context, sink, origin + offset, size, "local relocation");
    for (const { offset, size } of entries(macho, extreloff, nextrel)) {
      if (sink.wants(origin + offset))
        addBind(context, sink, { place: origin + offset, size, type: "external relocation" });
    }
  };
}

export function decodeObject({ macho, base }: FixupContext, sink: RelocationSink): void {
  macho.source.check(0, 8 * macho.sections.reduce((sum, { nreloc }) => sum + nreloc, 0), "the relocation tables");
  for (const { addr, reloff, nreloc } of macho.sections) {
    for (const { offset, size } of entries(macho, reloff, nreloc)) {
      if (!sink.wants(Number(addr - base) + offset)) continue;
      sink.add({ address: addr + BigInt(offset), size, type: "relocation", cause: "link", apply: () => undefined });
    }
  }
}
