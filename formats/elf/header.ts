// Reads the ELF header, the program headers and the section headers. Field names are those of the System V gABI,
// without the prefixes e_, p_ and sh_.
import { attempt, FormatError, hex } from "../format-error.ts";
import { checkCount } from "../header-counts.ts";
import { type Encoding, layout, perEncoding, type Struct } from "../layout.ts";
import type { FilePart } from "../overwrite-guard.ts";
import type { ByteSource } from "../source.ts";

export const ET = { REL: 1, EXEC: 2, DYN: 3, CORE: 4 } as const;
export const PT = {
  NULL: 0,
  LOAD: 1,
  DYNAMIC: 2,
  INTERP: 3,
  NOTE: 4,
  PHDR: 6,
  GNU_RELRO: 0x6474e552,
  MIPS_REGINFO: 0x70000000,
} as const;
export const PF = { X: 1, W: 2, R: 4 } as const;
export const SHT = {
  NULL: 0,
  SYMTAB: 2,
  STRTAB: 3,
  RELA: 4,
  DYNAMIC: 6,
  NOTE: 7,
  NOBITS: 8,
  REL: 9,
  DYNSYM: 11,
  INIT_ARRAY: 14,
  SYMTAB_SHNDX: 18,
} as const;
export const SHF = { WRITE: 1, ALLOC: 2, EXECINSTR: 4 } as const;
export const SHN = { UNDEF: 0, LORESERVE: 0xff00, ABS: 0xfff1, XINDEX: 0xffff } as const;
const PN_XNUM = 0xffff;
const EI = { CLASS: 4, DATA: 5, NIDENT: 16 } as const;
const ELFMAG = "\x7fELF";
const ELFCLASS64 = 2;
const ELFDATA2LSB = 1;

const EHDR = {
  type: 2,
  machine: 2,
  version: 4,
  entry: "address",
  phoff: "size",
  shoff: "size",
  flags: 4,
  ehsize: 2,
  phentsize: 2,
  phnum: 2,
  shentsize: 2,
  shnum: 2,
  shstrndx: 2,
} as const;
const PHDR_32 = { type: 4, offset: 4, vaddr: "address", paddr: 4, filesz: 4, memsz: 4, flags: 4, align: 4 } as const;
const PHDR_64 = { type: 4, flags: 4, offset: 8, vaddr: "address", paddr: 8, filesz: 8, memsz: 8, align: 8 } as const;
const SHDR = {
  name: 4,
  type: 4,
  flags: "address",
  addr: "address",
  offset: "size",
  size: "size",
  link: 4,
  info: 4,
  addralign: "size",
  entsize: "size",
} as const;

export type ProgramHeader = Struct<typeof PHDR_64>;
export type ElfSectionHeader = Struct<typeof SHDR>;

export interface Elf extends Encoding {
  readonly source: ByteSource;
  readonly header: Struct<typeof EHDR>;
  readonly programHeaders: readonly ProgramHeader[];
  readonly sectionHeaders: readonly ElfSectionHeader[];
  readonly shstrndx: number;
}

const layouts = perEncoding((encoding) => ({
  ehdr: layout(EHDR, encoding),
  phdr: layout(encoding.pointerSize === 8 ? PHDR_64 : PHDR_32, encoding),
  shdr: layout(SHDR, encoding),
}));

export function isElf(head: Buffer): boolean {
  return head.toString("latin1", 0, ELFMAG.length) === ELFMAG;
}

export function readElf(source: ByteSource): Elf {
  const { encoding, header } = readFileHeader(source);
  const { shdr } = layouts(encoding);
  const hasSections = header.shoff !== 0 && !isTruncatedAfterSegments(source, header);
  const first = hasSections ? shdr.read(source, header.shoff, "the section header table") : undefined;
  const { shnum, phnum, shstrndx } = extendedCounts(header, first);
  const sections = tableAt(source, "the section header table", [header.shoff, shnum, header.shentsize], shdr.size);
  checkCount(shnum, "sections");
  return {
    source,
    header,
    programHeaders: readProgramHeaders(source, phnum),
    sectionHeaders: [...shdr.each(sections, header.shentsize || 1)],
    shstrndx,
    ...encoding,
  };
}

export function readFileHeader(source: ByteSource): { encoding: Encoding; header: Elf["header"] } {
  const encoding = readIdent(source.read(0, EI.NIDENT, "the ELF identification"));
  return { encoding, header: layouts(encoding).ehdr.read(source, EI.NIDENT, "the ELF header") };
}

/** `count` overrides e_phnum, for a file whose real count is in section header 0 (PN_XNUM). */
export function readProgramHeaders(source: ByteSource, count?: number): ProgramHeader[] {
  const { encoding, header } = readFileHeader(source);
  const { phdr } = layouts(encoding);
  const phnum = count ?? header.phnum;
  const table = tableAt(source, "the program header table", [header.phoff, phnum, header.phentsize], phdr.size);
  checkCount(phnum, "program headers");
  return [...phdr.each(table, header.phentsize || 1)];
}

type TableExtent = [offset: number, count: number, entsize: number];

function tableAt(
  source: ByteSource,
  what: string,
  [offset, count, entsize]: TableExtent,
  minEntsize: number,
): ByteSource {
  if (count > 0 && entsize < minEntsize) {
    throw new FormatError(`entries of ${what} are ${entsize} bytes, not ${minEntsize}`);
  }
  return source.slice(count > 0 ? offset : 0, count * entsize, what);
}

/**
 * Whether the file is truncated before the end of its section header table, but has all of its segments. Firmware is
 * often cut like that to save space. It still loads, so it is read as a file without sections.
 */
function isTruncatedAfterSegments(source: ByteSource, { type, shoff, shnum, shentsize }: Elf["header"]): boolean {
  if (type === ET.REL || source.holds(shoff, Math.max(shnum, 1) * shentsize)) return false;
  const segments = (attempt(() => readProgramHeaders(source)) ?? []).filter(({ filesz }) => filesz > 0);
  const areWhole = segments.every(({ offset, filesz }) => source.holds(offset, filesz));
  return areWhole && segments.some((segment) => segment.type === PT.LOAD);
}

/** Extended numbering: a count or index that does not fit its 16-bit field in the ELF header is in section header 0. */
function extendedCounts({ shnum, phnum, shstrndx }: Elf["header"], first: ElfSectionHeader | undefined) {
  if (!first) return { shnum: 0, phnum, shstrndx };
  return {
    shnum: shnum === 0 ? first.size : shnum,
    phnum: phnum === PN_XNUM ? first.info : phnum,
    shstrndx: shstrndx === SHN.XINDEX ? first.link : shstrndx,
  };
}

function readIdent(ident: Buffer): Encoding {
  const oneOrTwo = (name: string, at: number) => {
    const value = ident.readUInt8(at);
    if (value !== 1 && value !== 2) {
      throw new FormatError(`${name} is ${value} at offset ${hex(at)}, but must be 1 or 2`);
    }
    return value;
  };
  const pointerSize = oneOrTwo("EI_CLASS", EI.CLASS) === ELFCLASS64 ? 8 : 4;
  const littleEndian = oneOrTwo("EI_DATA", EI.DATA) === ELFDATA2LSB;
  return { pointerSize, littleEndian };
}

export function sectionContents(elf: Elf, index: number): ByteSource {
  const section = elf.sectionHeaders[index];
  if (!section)
    throw new FormatError(
      `a header refers to section ${index}, but there are only ${elf.sectionHeaders.length} sections`,
    );
  if (section.type === SHT.NOBITS || section.type === SHT.NULL) return elf.source.slice(0, 0);
  return elf.source.slice(section.offset, section.size, `section ${index}`);
}

/**
 * The headers and tables that a seal must not overwrite. Throws if the section header table is cut off: such a file can
 * be verified, but is not written to.
 */
export function metadataParts(elf: Elf): FilePart[] {
  const { header, programHeaders, sectionHeaders } = elf;
  if (header.shoff !== 0) elf.source.check(header.shoff, header.shnum * header.shentsize, "the section header table");
  const types: number[] = [SHT.SYMTAB, SHT.STRTAB, SHT.RELA, SHT.DYNAMIC, SHT.REL, SHT.DYNSYM];
  return [
    { offset: 0, size: EI.NIDENT + layouts(elf).ehdr.size },
    { offset: header.phoff, size: programHeaders.length * header.phentsize },
    { offset: header.shoff, size: sectionHeaders.length * header.shentsize },
    ...sectionHeaders.filter(({ type }) => types.includes(type)),
  ];
}

export function hasFlag(section: ElfSectionHeader, flag: number): boolean {
  return (section.flags & BigInt(flag)) !== 0n;
}
