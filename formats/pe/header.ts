// Headers of PE images and of COFF objects. Only pe-library's low-level classes are used: see docs/architecture.md.
import { Format } from "pe-library";
import { FormatError, hex } from "../format-error.ts";
import { checkCount } from "../header-counts.ts";
import type { FilePart } from "../overwrite-guard.ts";
import type { ByteSource } from "../source.ts";

export const DIRECTORY = {
  EXPORT: 0,
  IMPORT: 1,
  EXCEPTION: 3,
  CERTIFICATE: 4,
  BASE_RELOCATION: 5,
  TLS: 9,
  LOAD_CONFIG: 10,
  DELAY_IMPORT: 13,
} as const;
export const SYMBOL_SIZE = 18;
const DOS_SIGNATURE = "MZ";
const PE_SIGNATURE = "PE\0\0";
const MAGIC = { PE32: 0x10b, PE32_PLUS: 0x20b } as const;
/** In either form of the optional header. */
const CHECKSUM_OFFSET = 64;
/** A section's name may be a slash and an offset in the string table. */
const LONG_NAME = /^\/\d+$/;

export const IMAGE_FILE_MACHINE = {
  I386: 0x14c,
  R4000: 0x166,
  SH4: 0x1a6,
  ARM: 0x1c0,
  THUMB: 0x1c2,
  ARMNT: 0x1c4,
  IA64: 0x200,
  AMD64: 0x8664,
  ARM64: 0xaa64,
} as const;

const MACHINES: Readonly<Record<number, { readonly arch: string; readonly pointerSize: number }>> = {
  [IMAGE_FILE_MACHINE.I386]: { arch: "x86", pointerSize: 4 },
  [IMAGE_FILE_MACHINE.R4000]: { arch: "mips", pointerSize: 4 },
  [IMAGE_FILE_MACHINE.SH4]: { arch: "sh", pointerSize: 4 },
  [IMAGE_FILE_MACHINE.ARM]: { arch: "arm", pointerSize: 4 },
  [IMAGE_FILE_MACHINE.THUMB]: { arch: "arm", pointerSize: 4 },
  [IMAGE_FILE_MACHINE.ARMNT]: { arch: "arm", pointerSize: 4 },
  [IMAGE_FILE_MACHINE.IA64]: { arch: "ia64", pointerSize: 8 },
  [IMAGE_FILE_MACHINE.AMD64]: { arch: "x86_64", pointerSize: 8 },
  [IMAGE_FILE_MACHINE.ARM64]: { arch: "aarch64", pointerSize: 8 },
};

export type PeSectionHeader = Format.ImageSectionHeader;

export interface OptionalHeader {
  readonly imageBase: bigint;
  readonly addressOfEntryPoint: number;
  readonly sectionAlignment: number;
  readonly sizeOfImage: number;
  readonly sizeOfHeaders: number;
  readonly subsystem: number;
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
  /** The optional header. A COFF object has none. */
  readonly optional: OptionalHeader | undefined;
  readonly sections: readonly PeSectionHeader[];
  readonly strings: ByteSource | undefined;
  /** The headers, the symbol table and the string table, which a seal must not overwrite. */
  readonly tables: readonly FilePart[];
}

/** pe-library needs a separate ArrayBuffer, at least as long as the longest form of the structure. */
function ownBuffer(bytes: Buffer, size = bytes.length): ArrayBuffer {
  const copy = new Uint8Array(Math.max(size, bytes.length));
  copy.set(bytes);
  return copy.buffer;
}

export function startsLikePe(head: Buffer): boolean {
  return head.toString("latin1", 0, DOS_SIGNATURE.length) === DOS_SIGNATURE;
}

/** Where the COFF header lies, if this is a PE image. Other files begin with MZ too. */
export function peHeaderOffset(source: ByteSource): number | undefined {
  const dos = source.peek(0, Format.ImageDosHeader.size);
  if (dos.length < Format.ImageDosHeader.size || !startsLikePe(dos)) return undefined;
  const offset = Format.ImageDosHeader.from(ownBuffer(dos)).newHeaderAddress;
  const signature = source.peek(offset, PE_SIGNATURE.length).toString("latin1");
  return signature === PE_SIGNATURE ? offset + PE_SIGNATURE.length : undefined;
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

/** `offset` is that of the COFF header, and so zero for an object. */
export function readPe(source: ByteSource, offset: number): Pe {
  const headerBytes = source.read(offset, Format.ImageFileHeader.size, "the COFF header");
  const header = Format.ImageFileHeader.from(ownBuffer(headerBytes));
  const optionalOffset = offset + Format.ImageFileHeader.size;
  const optional = offset === 0 ? undefined : readOptionalHeader(source, optionalOffset, header.sizeOfOptionalHeader);

  const count = header.numberOfSections;
  if (optional) checkCount(count, "segments");
  const tableOffset = optionalOffset + header.sizeOfOptionalHeader;
  const table = source.read(tableOffset, count * Format.ImageSectionHeaderArray.itemSize, "the section table");
  const strings = readStringTable(source, header);
  const sections = decodeSections(table, count, strings);

  const machine = MACHINES[header.machine] ?? { arch: `machine-${hex(header.machine)}`, pointerSize: 4 };
  const pointerSize = optional?.pointerSize ?? machine.pointerSize;
  const symbolsAndStrings = strings ? header.numberOfSymbols * SYMBOL_SIZE + strings.size : 0;
  const tables = [
    { offset: 0, size: tableOffset + table.length },
    { offset: header.pointerToSymbolTable, size: symbolsAndStrings },
  ];
  return { source, arch: machine.arch, pointerSize, header, optional, sections, strings, tables };
}

function decodeSections(bytes: Buffer, count: number, strings: ByteSource | undefined): PeSectionHeader[] {
  const table = Format.ImageSectionHeaderArray.from(ownBuffer(bytes), count);
  return Array.from({ length: count }, (_, index) => {
    const section = table.get(index);
    if (!strings || !LONG_NAME.test(section.name)) return section;
    return { ...section, name: strings.string(Number(section.name.slice(1))) };
  });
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
  const directoryCount = Math.min(header.numberOfRvaAndSizes, directories.length);
  return {
    imageBase: "imageBaseBigInt" in header ? header.imageBaseBigInt : BigInt(header.imageBase),
    addressOfEntryPoint: header.addressOfEntryPoint,
    sectionAlignment: header.sectionAlignment || 1,
    sizeOfImage: header.sizeOfImage,
    sizeOfHeaders: header.sizeOfHeaders,
    subsystem: header.subsystem,
    dllCharacteristics: header.dllCharacteristics,
    checkSum: header.checkSum,
    checkSumOffset: offset + CHECKSUM_OFFSET,
    pointerSize: magic === MAGIC.PE32 ? 4 : 8,
    directories: Array.from({ length: directoryCount }, (_, index) => directories.get(index)),
  };
}

/** The string table follows the symbol table, and begins with its own size. */
function readStringTable(source: ByteSource, header: Format.ImageFileHeader): ByteSource | undefined {
  if (header.pointerToSymbolTable === 0) return undefined;
  const offset = header.pointerToSymbolTable + header.numberOfSymbols * SYMBOL_SIZE;
  if (header.numberOfSymbols === 0 && !source.holds(offset, 4)) return undefined;
  const what = "the COFF string table";
  const size = source.read(offset, 4, what).readUInt32LE();
  return source.slice(offset, size, what);
}

export function directoryOf(pe: Pe, index: number): Format.ImageDataDirectory | undefined {
  const directory = pe.optional?.directories[index];
  return directory?.size && directory.virtualAddress ? directory : undefined;
}
