// Lists a Mach-O image's constructors: the function of LC_ROUTINES, the pointers of `__mod_init_func`, and the 32-bit
// offsets of `__init_offsets`. Load commands locate all three, so stripping hides none of them.
import type { Constructors, Image } from "../image.ts";
import { layout } from "../layout.ts";
import { MAX_POINTERS, readPointers } from "../loaded-memory.ts";
import { memorySource, spanOf } from "../memory.ts";
import { LC, type MachO, type MachOSectionHeader } from "./header.ts";

export const SECTION_TYPE = 0xff;
const S_MOD_INIT_FUNC_POINTERS = 0x9;
const S_INIT_FUNC_OFFSETS = 0x16;
const MAIN = { entryoff: 8 } as const;
const ROUTINES = { init_address: "address" } as const;

export function constructors(macho: MachO, image: Image): Constructors {
  const pointers = [...fromRoutines(macho), ...fromPointers(macho, image), ...fromOffsets(macho, image)];
  return { pointers, complete: true, sequences: () => [pointers] };
}

export function entryPoint(macho: MachO, base: bigint): bigint | undefined {
  const body = macho.commands.get(LC.MAIN);
  return body && base + BigInt(layout(MAIN, macho).read(body, 0, "LC_MAIN").entryoff);
}

function sectionOfType(macho: MachO, type: number): MachOSectionHeader | undefined {
  return macho.sections.find(({ flags }) => (flags & SECTION_TYPE) === type);
}

function fromPointers(macho: MachO, image: Image): bigint[] {
  const section = sectionOfType(macho, S_MOD_INIT_FUNC_POINTERS);
  return section ? readPointers(image, section.addr, section.size) : [];
}

function fromOffsets(macho: MachO, image: Image): bigint[] {
  const section = sectionOfType(macho, S_INIT_FUNC_OFFSETS);
  if (!section) return [];
  const entry = layout({ offset: 4 }, macho);
  const size = Math.min(section.size, MAX_POINTERS * entry.size);
  const table = memorySource(image, spanOf({ address: section.addr, size }));
  if (!table) return [];
  return Array.from(entry.each(table), ({ offset }) => image.base + BigInt(offset));
}

function fromRoutines(macho: MachO): bigint[] {
  const body = macho.commands.get(LC.ROUTINES_64) ?? macho.commands.get(LC.ROUTINES);
  if (!body) return [];
  return [layout(ROUTINES, macho).read(body, 0, "LC_ROUTINES").init_address];
}
