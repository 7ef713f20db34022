// Headers of PE images and of COFF objects. Only pe-library's low-level classes are used: see docs/architecture.md.
import { Format } from "pe-library";
import { FormatError, hex } from "../format-error.ts";
import type { Memory, Section, Segment } from "../image.ts";
import { checkCount, restOfSegment } from "../memory.ts";
import type { ByteSource } from "../source.ts";

export const DIRECTORY = {
  EXPORT: 0,
  IMPORT: 1,
  EXCEPTION: 3,
  CERTIFICATE: 4,
  BASE_RELOCATION: 5,
  DELAY_IMPORT: 13,
} as const;
export const SYMBOL_SIZE = 18;
const SCN = { CNT_CODE: 0x20, MEM_EXECUTE: 0x20000000, MEM_READ: 0x40000000, MEM_WRITE: 0x80000000 } as const;
const PE_SIGNATURE = "PE\0\0";
const MAGIC = { PE32: 0x10b, PE32_PLUS: 0x20b } as const;
const CHECKSUM_OFFSET = 64;
const PAGE_SIZE = 4096;
const SECTOR_SIZE = 512;
const CONSTANTS = /^(\.rdata|fipsro|\.fipsco)(\$|$)/;

const MACHINES: Readonly<Record<number, readonly [arch: string, pointerSize: number]>> = {
  332: ["x86", 4],
  358: ["mips", 4],
  422: ["sh", 4],
  448: ["arm", 4],
  450: ["arm", 4],
  452: ["arm", 4],
  512: ["ia64", 8],
  34404: ["x86_64", 8],
  43620: ["aarch64", 8],
};

type SectionHeader = Format.ImageSectionHeader;

export interface OptionalHeader {
  readonly imageBase: bigint;
  readonly sectionAlignment: number;
  readonly dllCharacteristics: number;
  readonly checkSum: number;
  readonly checkSumOffset: number;
  readonly pointerSize: number;
  readonly directories: readonly Format.ImageDataDirectory[];
}

export interface Pe {
  readonly source: ByteSource;
  readonly arch: string;
  readonly pointerSize: number;
  readonly header: Format.ImageFileHeader;
  /** An object has none. */
  readonly optional: OptionalHeader | undefined;
  readonly sections: readonly SectionHeader[];
  readonly strings: ByteSource | undefined;
  /** The parts of the file that describe the rest. */
  readonly tables: readonly { offset: number; size: number }[];
}

/** The library wants an ArrayBuffer of its own, as long as the longest form of the structure. */
function ownBuffer(bytes: Buffer, size = bytes.length): ArrayBuffer {
  const copy = new Uint8Array(Math.max(size, bytes.length));
  copy.set(bytes);
  return copy.buffer;
}

/** Where the COFF header lies, if this is a PE image. Other files begin with MZ too. */
export function peHeaderOffset(source: ByteSource): number | undefined {
  const dos = source.peek(0, Format.ImageDosHeader.size);
  if (dos.length < Format.ImageDosHeader.size || dos.toString("latin1", 0, 2) !== "MZ") return undefined;
  const offset = Format.ImageDosHeader.from(ownBuffer(dos)).newHeaderAddress;
  return source.peek(offset, PE_SIGNATURE.length).toString("latin1") === PE_SIGNATURE
    ? offset + PE_SIGNATURE.length
    : undefined;
}

/** An object has no magic number, so its whole header must make sense. */
export function isCoffObject(head: Buffer, size: number): boolean {
  if (head.length < Format.ImageFileHeader.size || !MACHINES[head.readUInt16LE(0)]) return false;
  const header = Format.ImageFileHeader.from(ownBuffer(head));
  const tableEnd = Format.ImageFileHeader.size + header.numberOfSections * Format.ImageSectionHeaderArray.itemSize;
  const symbolsEnd = header.pointerToSymbolTable + header.numberOfSymbols * SYMBOL_SIZE;
  return (
    header.sizeOfOptionalHeader === 0 &&
    header.numberOfSections > 0 &&
    header.pointerToSymbolTable >= tableEnd &&
    symbolsEnd <= size
  );
}

export function readPe(source: ByteSource, offset: number): Pe {
  const header = Format.ImageFileHeader.from(
    ownBuffer(source.read(offset, Format.ImageFileHeader.size, "the COFF header")),
  );
  const optionalOffset = offset + Format.ImageFileHeader.size;
  const optional = offset === 0 ? undefined : readOptionalHeader(source, optionalOffset, header.sizeOfOptionalHeader);
  const count = header.numberOfSections;
  if (optional) checkCount(count, "segments");
  const tableSize = count * Format.ImageSectionHeaderArray.itemSize;
  const bytes = source.read(optionalOffset + header.sizeOfOptionalHeader, tableSize, "the section table");
  const table = Format.ImageSectionHeaderArray.from(ownBuffer(bytes), count);
  const strings = readStringTable(source, header);
  const sections = Array.from({ length: count }, (_, index) => {
    const section = table.get(index);
    const longName = /^\/\d+$/.test(section.name) ? strings?.string(Number(section.name.slice(1))) : undefined;
    return { ...section, name: longName ?? section.name };
  });
  const [arch, pointerSize] = MACHINES[header.machine] ?? [`machine-${hex(header.machine)}`, 4];
  const tables = [
    { offset: 0, size: optionalOffset + header.sizeOfOptionalHeader + tableSize },
    { offset: header.pointerToSymbolTable, size: strings ? header.numberOfSymbols * SYMBOL_SIZE + strings.size : 0 },
  ];
  return {
    source,
    arch,
    pointerSize: optional?.pointerSize ?? pointerSize,
    header,
    optional,
    sections,
    strings,
    tables,
  };
}

function readOptionalHeader(source: ByteSource, offset: number, size: number): OptionalHeader {
  const bytes = source.read(offset, size, "the optional header");
  const magic = size >= 2 ? bytes.readUInt16LE(0) : 0;
  if (magic !== MAGIC.PE32 && magic !== MAGIC.PE32_PLUS) {
    throw new FormatError(`the optional header's magic is ${hex(magic)}, at offset ${hex(offset)}`);
  }
  const form = magic === MAGIC.PE32 ? Format.ImageOptionalHeader : Format.ImageOptionalHeader64;
  if (size < form.size) throw new FormatError(`the optional header has ${size} bytes, but needs ${form.size}`);
  const buffer = ownBuffer(bytes, form.size + Format.ImageDataDirectoryArray.size);
  const header = form.from(buffer);
  const directories = Format.ImageDataDirectoryArray.from(buffer, form.size);
  return {
    imageBase: "imageBaseBigInt" in header ? header.imageBaseBigInt : BigInt(header.imageBase),
    sectionAlignment: header.sectionAlignment || 1,
    dllCharacteristics: header.dllCharacteristics,
    checkSum: header.checkSum,
    checkSumOffset: offset + CHECKSUM_OFFSET,
    pointerSize: magic === MAGIC.PE32 ? 4 : 8,
    directories: Array.from({ length: Math.min(header.numberOfRvaAndSizes, directories.length) }, (_, index) =>
      directories.get(index),
    ),
  };
}

/** It follows the symbols, and begins with its own size. */
function readStringTable(source: ByteSource, header: Format.ImageFileHeader): ByteSource | undefined {
  if (header.pointerToSymbolTable === 0) return undefined;
  const offset = header.pointerToSymbolTable + header.numberOfSymbols * SYMBOL_SIZE;
  if (header.numberOfSymbols === 0 && !source.holds(offset, 4)) return undefined;
  return source.slice(offset, source.read(offset, 4, "the COFF string table").readUInt32LE(), "the COFF string table");
}

/** An object's sections have no addresses, so each is given its file offset, which no other has. */
export function sectionAddress(pe: Pe, section: SectionHeader): bigint {
  if (pe.optional) return pe.optional.imageBase + BigInt(section.virtualAddress);
  return BigInt(section.pointerToRawData || pe.source.size);
}

const sectionSize = (pe: Pe, section: SectionHeader) => (pe.optional && section.virtualSize) || section.sizeOfRawData;

export function readMemoryMap(pe: Pe): Memory {
  const { source, pointerSize } = pe;
  const alignment = pe.optional?.sectionAlignment ?? 1;
  const segments = pe.sections.map((section): Segment => {
    const { name, pointerToRawData: offset, characteristics } = section;
    const size = Math.ceil(sectionSize(pe, section) / alignment) * alignment;
    const rawSize = offset === 0 ? 0 : section.sizeOfRawData;
    if (rawSize > 0) source.check(offset, rawSize, `section ${name}`);
    // Windows would round the offset down, and so load other bytes than these.
    if (rawSize > 0 && alignment >= PAGE_SIZE && offset % SECTOR_SIZE !== 0)
      throw new FormatError(`section ${name} has PointerToRawData ${hex(offset)}, not a multiple of ${SECTOR_SIZE}`);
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
  return { source, littleEndian: true, pointerSize, segments: segments.filter(({ size }) => size > 0), slack: [] };
}

export function readSections(pe: Pe): Section[] {
  return pe.sections.map((section) => ({
    name: section.name,
    address: sectionAddress(pe, section),
    size: sectionSize(pe, section),
    holds:
      section.characteristics & (SCN.CNT_CODE | SCN.MEM_EXECUTE)
        ? "code"
        : CONSTANTS.test(section.name)
          ? "constants"
          : "other",
  }));
}

/** From a relative virtual address to the end of its section. */
export function tableAt(pe: Pe, memory: Memory, rva: number, what: string): ByteSource {
  const rest = restOfSegment(memory, (pe.optional?.imageBase ?? 0n) + BigInt(rva));
  if (!rest) throw new FormatError(`${what} is at RVA ${hex(rva)}, which is not in the file`);
  return rest;
}

export function directoryOf(pe: Pe, index: number): Format.ImageDataDirectory | undefined {
  const directory = pe.optional?.directories[index];
  return directory?.size && directory.virtualAddress ? directory : undefined;
}
