// Windows maps each section by itself, so here the sections are the segments too.
import { FormatError, hex } from "../format-error.ts";
import type { Memory, Section, Segment } from "../image.ts";
import { roundUp } from "../layout.ts";
import { restOfSegment } from "../memory.ts";
import type { ByteSource } from "../source.ts";
import type { Pe, PeSectionHeader } from "./header.ts";

const SCN = { CNT_CODE: 0x20, MEM_EXECUTE: 0x20000000, MEM_READ: 0x40000000, MEM_WRITE: 0x80000000 } as const;
const PAGE_SIZE = 4096;
const SECTOR_SIZE = 512;
const CONSTANT_SECTION_NAME = /^(\.rdata|fipsro|\.fipsco)(\$|$)/;

/** The sections of an object have no addresses, so each is given its file offset as an address, to keep them apart. */
export function sectionAddress(pe: Pe, section: PeSectionHeader): bigint {
  if (pe.optional) return pe.optional.imageBase + BigInt(section.virtualAddress);
  return BigInt(section.pointerToRawData || pe.source.size);
}

/** Only an image has a VirtualSize, and old linkers leave it zero. */
function sectionSize(pe: Pe, section: PeSectionHeader): number {
  return pe.optional && section.virtualSize > 0 ? section.virtualSize : section.sizeOfRawData;
}

export function readMemoryMap(pe: Pe): Memory {
  const { source, pointerSize } = pe;
  const alignment = pe.optional?.sectionAlignment ?? 1;
  const segments = pe.sections.map((section): Segment => {
    const { name, pointerToRawData: offset, characteristics } = section;
    const size = roundUp(sectionSize(pe, section), alignment);
    const rawSize = offset === 0 ? 0 : section.sizeOfRawData;
    if (rawSize > 0) source.check(offset, rawSize, `section ${name}`);
    // Windows would round the offset down, and so load other bytes than these.
    if (rawSize > 0 && alignment >= PAGE_SIZE && offset % SECTOR_SIZE !== 0) {
      throw new FormatError(`section ${name} has PointerToRawData ${hex(offset)}, not a multiple of ${SECTOR_SIZE}`);
    }
    return {
      name,
      address: sectionAddress(pe, section),
      size,
      offset: rawSize > 0 ? offset : 0,
      fileSize: Math.min(rawSize, size),
      readable: (characteristics & (SCN.MEM_READ | SCN.MEM_WRITE)) !== 0,
      writable: (characteristics & SCN.MEM_WRITE) !== 0,
      executable: (characteristics & SCN.MEM_EXECUTE) !== 0,
    };
  });
  return {
    source,
    littleEndian: true,
    pointerSize,
    segments: segments.filter(({ size }) => size > 0),
    pagePadding: [],
  };
}

export function readSections(pe: Pe): Section[] {
  return pe.sections.map((section) => ({
    name: section.name,
    address: sectionAddress(pe, section),
    size: sectionSize(pe, section),
    holds: contentsKind(section),
  }));
}

function contentsKind({ name, characteristics }: PeSectionHeader): Section["holds"] {
  if (characteristics & (SCN.CNT_CODE | SCN.MEM_EXECUTE)) return "code";
  return CONSTANT_SECTION_NAME.test(name) ? "constants" : "other";
}

/** From a relative virtual address to the end of its section. */
export function tableAt(pe: Pe, memory: Memory, rva: number, what: string): ByteSource {
  const rest = restOfSegment(memory, (pe.optional?.imageBase ?? 0n) + BigInt(rva));
  if (!rest) throw new FormatError(`${what} is at RVA ${hex(rva)}, which is not in the file`);
  return rest;
}
