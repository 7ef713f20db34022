// The PE readers for linkable.ts: a COFF object for x86 or x64 as the linker's input, and the tables that the linker
// builds in its output.
import { FormatError } from "../format-error.ts";
import type { Image } from "../image.ts";
import { LITTLE_ENDIAN_32, layout, paddedString } from "../layout.ts";
import {
  addFixup,
  checkTotalSize,
  commonSection,
  ehFrameRecordOffsets,
  type InputSection,
  type InputSymbol,
  inputSection,
  type LinkerTables,
  type ObjectFile,
  offsetsEvery,
  type Role,
  storedAddend,
  symbolAt,
} from "../linkable.ts";
import { spanOf } from "../memory.ts";
import { withoutPrefix } from "../symbols.ts";
import {
  DIRECTORY,
  directoryOf,
  type Pe,
  type PeSectionHeader,
  peHeaderOffset,
  readPe,
  SYMBOL_SIZE,
} from "./header.ts";
import { SYMBOL } from "./symbols.ts";

const IMAGE_SCN = {
  CNT_UNINITIALIZED_DATA: 0x80,
  LNK_INFO: 0x200,
  LNK_REMOVE: 0x800,
  LNK_COMDAT: 0x1000,
  LNK_NRELOC_OVFL: 0x1000000,
  MEM_DISCARDABLE: 0x2000000,
  MEM_EXECUTE: 0x20000000,
  MEM_WRITE: 0x80000000,
} as const;
const NOT_LOADED = IMAGE_SCN.LNK_INFO | IMAGE_SCN.LNK_REMOVE | IMAGE_SCN.MEM_DISCARDABLE;
const ALIGN_SHIFT = 20;
const DEFAULT_ALIGNMENT = 16;
const IMAGE_SYM_CLASS = { EXTERNAL: 2, WEAK_EXTERNAL: 105 } as const;
const SHORT_NAME_SIZE = 8;
const RELOCATION = { virtualAddress: 4, symbolTableIndex: 4, type: 2 } as const;
const RUNTIME_FUNCTION_SIZE = 12;

/** IMAGE_REL_I386_ABSOLUTE and IMAGE_REL_AMD64_ABSOLUTE, which the linker ignores. */
const IMAGE_REL_ABSOLUTE = 0;
const IMAGE_REL_I386 = { REL32: 0x14 } as const;
const IMAGE_REL_AMD64 = { ADDR64: 1, REL32: 4, REL32_1: 5, REL32_2: 6, REL32_3: 7, REL32_4: 8, REL32_5: 9 } as const;
/**
 * A PC-relative field counts from the end of its instruction, which is this many bytes after the field's start.
 * Subtracting that gives an addend in ELF's convention.
 */
const PC_OFFSETS: Readonly<Record<string, Readonly<Record<number, bigint>>>> = {
  x86: { [IMAGE_REL_I386.REL32]: 4n },
  x86_64: {
    [IMAGE_REL_AMD64.REL32]: 4n,
    [IMAGE_REL_AMD64.REL32_1]: 5n,
    [IMAGE_REL_AMD64.REL32_2]: 6n,
    [IMAGE_REL_AMD64.REL32_3]: 7n,
    [IMAGE_REL_AMD64.REL32_4]: 8n,
    [IMAGE_REL_AMD64.REL32_5]: 9n,
  },
};

export function readCoffObjectFile({ source }: Image): ObjectFile {
  const pe = readPe(source, 0);
  checkTotalSize(
    pe.sections.map((header) => (isZeroFill(header) ? 0 : header.sizeOfRawData)),
    source.size,
  );
  const sections = pe.sections.map((header) =>
    header.characteristics & NOT_LOADED ? undefined : readSection(pe, header),
  );
  const commons: InputSection[] = [];
  const symbols = readSymbols(pe, sections, commons);
  const tables = pe.sections.map((header) => relocationTable(pe, header));
  checkTotalSize(
    tables.map(({ size }) => size),
    source.size,
  );
  for (const [index, table] of tables.entries()) {
    const section = sections[index];
    if (!section) continue;
    for (const { virtualAddress: offset, symbolTableIndex, type } of layout(RELOCATION, LITTLE_ENDIAN_32).each(table)) {
      if (type === IMAGE_REL_ABSOLUTE) continue;
      const size = pe.arch === "x86_64" && type === IMAGE_REL_AMD64.ADDR64 ? 8 : 4;
      const addend = storedAddend(section, offset, size) - (PC_OFFSETS[pe.arch]?.[type] ?? 0n);
      addFixup(section, { offset, type, symbol: symbolAt(symbols, symbolTableIndex), addend });
    }
  }
  return {
    sections: [...sections.filter((section) => section !== undefined), ...commons],
    symbols: symbols.filter((symbol) => symbol !== undefined),
  };
}

function isZeroFill({ characteristics, pointerToRawData }: PeSectionHeader): boolean {
  return (characteristics & IMAGE_SCN.CNT_UNINITIALIZED_DATA) !== 0 || pointerToRawData === 0;
}

function readSection(pe: Pe, header: PeSectionHeader): InputSection {
  const { name, characteristics, sizeOfRawData: size, pointerToRawData } = header;
  const bytes = isZeroFill(header) ? undefined : pe.source.read(pointerToRawData, size, `section ${name}`);
  const role = roleOf(header);
  const align = (characteristics >>> ALIGN_SHIFT) & 0xf;
  return inputSection({
    name,
    role,
    size,
    alignment: align === 0 ? DEFAULT_ALIGNMENT : 2 ** (align - 1),
    bytes,
    isReplaceable: (characteristics & IMAGE_SCN.LNK_COMDAT) !== 0 && !name.includes("$"),
    isRetained: /^\.(dtors|CRT\$)/.test(name),
    splitOffsets: bytes ? splitOffsetsOf(pe, role, bytes) : [],
  });
}

function roleOf({ name, characteristics }: PeSectionHeader): Role {
  if (/^\.(ctors|CRT\$XC)/.test(name)) return "constructors";
  if (name.startsWith(".pdata")) return "function-table";
  if (name.startsWith(".eh_frame")) return "frames";
  // GCC puts its version string here in every object, and the linker may keep or drop any of the copies.
  if (name === ".rdata$zzz") return "rebuilt";
  if (characteristics & IMAGE_SCN.MEM_EXECUTE) return "code";
  return characteristics & IMAGE_SCN.MEM_WRITE ? "data" : "constants";
}

function splitOffsetsOf(pe: Pe, role: Role, bytes: Buffer): number[] {
  if (role === "constructors") return offsetsEvery(pe.pointerSize, bytes.length);
  if (role === "function-table") return offsetsEvery(RUNTIME_FUNCTION_SIZE, bytes.length);
  return role === "frames" ? ehFrameRecordOffsets(bytes) : [];
}

/** With IMAGE_SCN_LNK_NRELOC_OVFL, the first entry holds the real number of entries, itself included. */
function relocationTable({ source }: Pe, header: PeSectionHeader) {
  const entry = layout(RELOCATION, LITTLE_ENDIAN_32);
  const what = `the relocations of ${header.name}`;
  const start = header.pointerToRelocations;
  if (!(header.characteristics & IMAGE_SCN.LNK_NRELOC_OVFL)) {
    return source.slice(start, header.numberOfRelocations * entry.size, what);
  }
  const count = entry.read(source, start, what).virtualAddress;
  return source.slice(start + entry.size, (count - 1) * entry.size, what);
}

/** The symbols by index, with undefined for each auxiliary record. Each common symbol adds a section to `commons`. */
function readSymbols(
  pe: Pe,
  sections: readonly (InputSection | undefined)[],
  commons: InputSection[],
): (InputSymbol | undefined)[] {
  const { pointerToSymbolTable, numberOfSymbols } = pe.header;
  if (!pe.strings) throw new FormatError("it has no symbol table");
  const table = pe.source.read(pointerToSymbolTable, numberOfSymbols * SYMBOL_SIZE, "the COFF symbol table");
  const record = layout(SYMBOL, LITTLE_ENDIAN_32);
  const symbols: (InputSymbol | undefined)[] = [];
  for (let index = 0; index < numberOfSymbols; index++) {
    const at = index * SYMBOL_SIZE;
    const { zeroes, offset, value, sectionNumber, storageClass, numberOfAuxSymbols } = record.decode(table, at);
    const rawName = zeroes === 0 ? pe.strings.string(offset) : paddedString(table.subarray(at, at + SHORT_NAME_SIZE));
    const isGlobal = storageClass === IMAGE_SYM_CLASS.EXTERNAL || storageClass === IMAGE_SYM_CLASS.WEAK_EXTERNAL;
    const isCommon = isGlobal && sectionNumber === 0 && value > 0;
    const section = isCommon ? commonSection(rawName, value, 1) : sections[sectionNumber - 1];
    if (section && isCommon) commons.push(section);
    // `ld -r` keeps the section symbol of each input section that it merges, so the name may differ from the section's.
    const isSection = !isGlobal && numberOfAuxSymbols > 0 && (rawName.startsWith(".") || rawName === section?.name);
    const name = isSection ? "" : withoutPrefix(rawName, pe.arch === "x86" ? "_" : "");
    const isFunction = section?.role === "code" && !isSection;
    symbols[index] = { name, section, offset: isCommon ? 0 : value, isGlobal, isFunction, isSection };
    index += numberOfAuxSymbols;
  }
  return symbols;
}

export function readPeLinkerTables(image: Image): LinkerTables {
  const pe = readPe(image.source, peHeaderOffset(image.source) ?? 0);
  const table = directoryOf(pe, DIRECTORY.EXCEPTION);
  // A section name of more than eight characters needs the string table, so in a stripped image it is truncated.
  const frames = image.sections.find(({ name }) => name.startsWith(".eh_fram"));
  return {
    frames: frames && spanOf(frames),
    functionTable: table && spanOf({ address: image.base + BigInt(table.virtualAddress), size: table.size }),
  };
}
