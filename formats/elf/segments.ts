// Builds the memory map of an ELF file. For a linked image it comes from the PT_LOAD headers alone, as the loader's
// does, and section headers only supply names. A relocatable object has no program headers, so its sections are used.
import { isVectorTable, VECTOR_TABLE_SIZE } from "../flash-sniff.ts";
import { attempt, FormatError, hex } from "../format-error.ts";
import { checkCount } from "../header-counts.ts";
import type { Memory, Section, Segment } from "../image.ts";
import { paddedString, roundUp } from "../layout.ts";
import { byAddress } from "../memory.ts";
import { type Elf, type ElfSectionHeader, ET, hasFlag, PF, PT, SHF, SHT, sectionContents } from "./header.ts";
import { EM } from "./machines.ts";

/** The smallest page of any system, and so the least that is mapped around a segment. */
const PAGE_SIZE = 4096;
const CONSTANT_SECTION_NAME = /^\.(rodata|srodata|lrodata|sdata2|data\.rel\.ro)(\.|$)/;
const MAX_SECTION_NAME_LENGTH = 256;
const MAX_SHSTRTAB_SIZE = 16 * 1024 * 1024;

/** The sections of an object all have address 0, so each is given its file offset as an address, to keep them apart. */
export function sectionAddress(elf: Elf, section: ElfSectionHeader): bigint {
  if (elf.header.type !== ET.REL) return section.addr;
  return BigInt(section.type === SHT.NOBITS ? elf.source.size : section.offset);
}

function namedSections(
  elf: Elf,
  isWanted = (header: ElfSectionHeader) => hasFlag(header, SHF.ALLOC),
): { header: ElfSectionHeader; name: string }[] {
  const names = attempt(() => sectionContents(elf, elf.shstrndx).peek(0, MAX_SHSTRTAB_SIZE)) ?? Buffer.alloc(0);
  return elf.sectionHeaders.filter(isWanted).map((header) => ({
    header,
    name: paddedString(names.subarray(header.name, header.name + MAX_SECTION_NAME_LENGTH)),
  }));
}

export function sectionNamed(elf: Elf, wanted: string): ElfSectionHeader | undefined {
  return namedSections(elf, () => true).find(({ name }) => name === wanted)?.header;
}

export function readSections(elf: Elf): Section[] {
  return namedSections(elf).map(({ header, name }) => ({
    name,
    address: sectionAddress(elf, header),
    size: header.size,
    holds: contentsKind(header, name),
  }));
}

function contentsKind(header: ElfSectionHeader, name: string): Section["holds"] {
  if (hasFlag(header, SHF.EXECINSTR)) return "code";
  return CONSTANT_SECTION_NAME.test(name) ? "constants" : "other";
}

export function readMemoryMap(elf: Elf): Memory {
  const { source, littleEndian, pointerSize } = elf;
  const linked = elf.header.type !== ET.REL;
  const segments = linked ? loadSegments(elf) : objectSegments(elf);
  for (const { name, offset, fileSize } of segments) {
    if (fileSize > 0) source.check(offset, fileSize, `segment ${name}`);
  }
  if (isFirmware(elf))
    return { source, littleEndian, pointerSize, segments: segments.map(readOnlyIfInFlash(elf)), pagePadding: [] };
  const padding = linked ? segments.flatMap((segment) => widenToPages(segment, source.size, smallestPage(elf))) : [];
  return { source, littleEndian, pointerSize, segments, pagePadding: padding };
}

/**
 * Whether this is a bare-metal program, which runs from flash. No header says so. It must be a static ET_EXEC, and
 * either:
 * 1. Some segment is stored at one address (p_paddr) and used at another (p_vaddr), while code runs where it is stored.
 *    That is initialised data, which start-up code copies from flash to RAM.
 * 2. Every segment is used where it is stored, and it is an ARM program that begins with a Cortex-M vector table.
 */
export function isFirmware(elf: Elf): boolean {
  const { header, programHeaders, sectionHeaders, source } = elf;
  if (header.type !== ET.EXEC || programHeaders.some(({ type }) => type === PT.INTERP || type === PT.DYNAMIC))
    return false;
  const loads = programHeaders.filter(({ type, filesz }) => type === PT.LOAD && filesz > 0);
  const inPlace = loads.filter(runsInPlace);
  if (inPlace.length < loads.length) return inPlace.some(({ flags }) => flags & PF.X);
  if (header.machine !== EM.ARM) return false;
  const first = sectionHeaders.find((section) => hasFlag(section, SHF.ALLOC)) ?? loads[0];
  return first !== undefined && isVectorTable(source.peek(first.offset, VECTOR_TABLE_SIZE), source.size);
}

function runsInPlace({ vaddr, paddr }: Elf["programHeaders"][number]): boolean {
  return Number(vaddr) === paddr;
}

/**
 * Clears `writable` on code that runs from flash. Linkers set PF_W if the segment has .init_array, but nothing can
 * write there.
 */
function readOnlyIfInFlash({ programHeaders }: Elf): (segment: Segment) => Segment {
  const inPlace = programHeaders.filter((header) => header.type === PT.LOAD && runsInPlace(header));
  return (segment) => {
    const isInPlace = inPlace.some(({ vaddr }) => vaddr === segment.address);
    return isInPlace && segment.executable ? { ...segment, writable: false } : segment;
  };
}

function loadSegments(elf: Elf): Segment[] {
  const loads = elf.programHeaders.filter(({ type, memsz }) => type === PT.LOAD && memsz > 0);
  checkCount(loads.length, "segments");
  return loads.map(({ vaddr, memsz, offset, filesz, flags }, index) => {
    if (filesz > memsz) {
      throw new FormatError(`segment ${index} has p_filesz ${hex(filesz)} above p_memsz ${hex(memsz)}`);
    }
    return {
      name: `LOAD ${index}`,
      address: vaddr,
      size: memsz,
      offset: filesz > 0 ? offset : 0,
      fileSize: filesz,
      readable: (flags & (PF.R | PF.W)) !== 0,
      writable: (flags & PF.W) !== 0,
      executable: (flags & PF.X) !== 0,
    };
  });
}

function objectSegments(elf: Elf): Segment[] {
  return namedSections(elf)
    .filter(({ header }) => header.size > 0)
    .map(({ header, name }) => ({
      name,
      address: sectionAddress(elf, header),
      size: header.size,
      offset: header.type === SHT.NOBITS ? 0 : header.offset,
      fileSize: header.type === SHT.NOBITS ? 0 : header.size,
      readable: true,
      writable: hasFlag(header, SHF.WRITE),
      executable: hasFlag(header, SHF.EXECINSTR),
    }));
}

/**
 * The segment widened to page boundaries, as mmap maps it. The extra bytes come from the file, except that the loader
 * clears the rest of the last page if the segment ends in zero fill. Empty if the offset and the address are not
 * congruent modulo the page size, since such a segment cannot be mapped.
 */
function widenToPages(segment: Segment, fileEnd: number, pageSize: number): Segment[] {
  const before = Number(segment.address % BigInt(pageSize));
  if (segment.offset % pageSize !== before) return [];
  const address = segment.address - BigInt(before);
  const size = roundUp(before + segment.size, pageSize);
  const offset = segment.offset - before;
  const endsInZeroFill = segment.fileSize < segment.size;
  const mapped = endsInZeroFill ? before + segment.fileSize : size;
  const fileSize = Math.min(mapped, fileEnd - offset);
  return [{ ...segment, address, size, offset, fileSize }];
}

function smallestPage({ header }: Elf): number {
  return header.machine === EM.SPARCV9 || header.machine === EM.ALPHA ? 2 * PAGE_SIZE : PAGE_SIZE;
}

export function lowestPage(segments: readonly Segment[]): bigint {
  const lowest = segments.toSorted(byAddress)[0]?.address ?? 0n;
  return lowest - (lowest % BigInt(PAGE_SIZE));
}
