// The relocation entries of a Mach-O object's section, unpacked. Names are those of <mach-o/reloc.h>.
import { bitField, layout } from "../layout.ts";
import type { InputSection } from "../linkable.ts";
import type { MachO, MachOSectionHeader } from "./header.ts";

const ENTRY = { first: 4, second: 4 } as const;
const R_SCATTERED = 0x80000000;

/**
 * An input section with its header, whose `addr` is what the object's symbol values and stored addresses count from.
 */
export interface SectionWithHeader {
  readonly header: MachOSectionHeader;
  readonly section: InputSection;
}

/** The fields of relocation_info or scattered_relocation_info, without the prefix r_. `offset` is r_address. */
export interface ObjectRelocationInfo {
  readonly offset: number;
  readonly symbolnum: number;
  readonly pcrel: boolean;
  readonly length: number;
  readonly extern: boolean;
  readonly type: number;
  /** Only a scattered entry has this: the target's address in the object, without any addend. */
  readonly value?: bigint;
}

export function entriesOf(macho: MachO, { reloff, nreloc, sectname }: MachOSectionHeader): ObjectRelocationInfo[] {
  const entry = layout(ENTRY, macho);
  const table = macho.source.slice(reloff, nreloc * entry.size, `the relocations of ${sectname}`);
  return Array.from(entry.each(table), ({ first, second }) =>
    macho.pointerSize === 4 && first & R_SCATTERED ? scatteredEntry(first, second) : plainEntry(first, second),
  );
}

function plainEntry(offset: number, info: number): ObjectRelocationInfo {
  return {
    offset,
    symbolnum: bitField(info, 0, 24),
    pcrel: bitField(info, 24, 1) === 1,
    length: bitField(info, 25, 2),
    extern: bitField(info, 27, 1) === 1,
    type: bitField(info, 28, 4),
  };
}

function scatteredEntry(info: number, value: number): ObjectRelocationInfo {
  return {
    offset: bitField(info, 0, 24),
    type: bitField(info, 24, 4),
    length: bitField(info, 28, 2),
    pcrel: bitField(info, 30, 1) === 1,
    symbolnum: 0,
    extern: false,
    value: BigInt(value),
  };
}
