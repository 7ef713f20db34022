// A COFF object for x86 or x64 as the linker's input, and what the linker has gathered in its output.
import { FormatError } from "../format-error.ts";
import type { Image } from "../image.ts";
import { LITTLE_ENDIAN_32, layout, paddedString } from "../layout.ts";
import {
  addFixup,
  checkTotal,
  commonSection,
  cutsEvery,
  frameCuts,
  type InputSection,
  type InputSymbol,
  inputSection,
  type Linkable,
  type Linkage,
  type Role,
  storedAddend,
  symbolAt,
} from "../linkable.ts";
import { spanOf } from "../memory.ts";
import { withoutPrefix } from "../symbols.ts";
import { DIRECTORY, directoryOf, type Pe, peHeaderOffset, readPe, SYMBOL_SIZE } from "./header.ts";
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
const USUAL_ALIGNMENT = 16;
const IMAGE_SYM_CLASS = { EXTERNAL: 2, WEAK_EXTERNAL: 105 } as const;
const SHORT_NAME = 8;
const RELOCATION = { virtualAddress: 4, symbolTableIndex: 4, type: 2 } as const;
const RUNTIME_FUNCTION_SIZE = 12;

const IMAGE_REL_ABSOLUTE = 0;
const IMAGE_REL_AMD64_ADDR64 = 1;
/** For a relative field, how far from its own address it counts: IMAGE_REL_I386_REL32, and IMAGE_REL_AMD64_REL32 to _5. */
const COUNTS_FROM: Readonly<Record<string, Readonly<Record<number, bigint>>>> = {
  x86: { 20: 4n },
  x86_64: { 4: 4n, 5: 5n, 6: 6n, 7: 7n, 8: 8n, 9: 9n },
};

type SectionHeader = Pe["sections"][number];

export function readCoffLinkable({ source }: Image): Linkable {
  const pe = readPe(source, 0);
  checkTotal(
    pe.sections.map((header) => (isZeroFill(header) ? 0 : header.sizeOfRawData)),
    source.size,
  );
  const sections = pe.sections.map((header) =>
    header.characteristics & NOT_LOADED ? undefined : readSection(pe, header),
  );
  const commons: InputSection[] = [];
  const symbols = readSymbols(pe, sections, commons);
  const tables = pe.sections.map((header) => relocationTable(pe, header));
  checkTotal(
    tables.map(({ size }) => size),
    source.size,
  );
  for (const [index, table] of tables.entries()) {
    const section = sections[index];
    if (!section) continue;
    for (const { virtualAddress: offset, symbolTableIndex, type } of layout(RELOCATION, LITTLE_ENDIAN_32).each(table)) {
      if (type === IMAGE_REL_ABSOLUTE) continue;
      const size = pe.arch === "x86_64" && type === IMAGE_REL_AMD64_ADDR64 ? 8 : 4;
      const addend = storedAddend(section, offset, size) - (COUNTS_FROM[pe.arch]?.[type] ?? 0n);
      addFixup(section, { offset, type, symbol: symbolAt(symbols, symbolTableIndex), addend });
    }
  }
  return {
    sections: [...sections.filter((section) => section !== undefined), ...commons],
    symbols: symbols.filter((symbol) => symbol !== undefined),
  };
}

function isZeroFill({ characteristics, pointerToRawData }: SectionHeader): boolean {
  return (characteristics & IMAGE_SCN.CNT_UNINITIALIZED_DATA) !== 0 || pointerToRawData === 0;
}

function readSection(pe: Pe, header: SectionHeader): InputSection {
  const { name, characteristics, sizeOfRawData: size, pointerToRawData } = header;
  const bytes = isZeroFill(header) ? undefined : pe.source.read(pointerToRawData, size, `section ${name}`);
  const role = roleOf(header);
  const align = (characteristics >>> ALIGN_SHIFT) & 0xf;
  return inputSection({
    name,
    role,
    size,
    alignment: align === 0 ? USUAL_ALIGNMENT : 2 ** (align - 1),
    bytes,
    isReplaceable: (characteristics & IMAGE_SCN.LNK_COMDAT) !== 0 && !name.includes("$"),
    isKept: /^\.(dtors|CRT\$)/.test(name),
    cuts: bytes ? cutsOf(pe, role, bytes) : [],
  });
}

function roleOf({ name, characteristics }: SectionHeader): Role {
  if (/^\.(ctors|CRT\$XC)/.test(name)) return "constructors";
  if (name.startsWith(".pdata")) return "function-table";
  if (name.startsWith(".eh_frame")) return "frames";
  // Each object has the compiler's name here, and the linker keeps or drops the copies as it likes.
  if (name === ".rdata$zzz") return "rebuilt";
  if (characteristics & IMAGE_SCN.MEM_EXECUTE) return "code";
  return characteristics & IMAGE_SCN.MEM_WRITE ? "data" : "constants";
}

function cutsOf(pe: Pe, role: Role, bytes: Buffer): number[] {
  if (role === "constructors") return cutsEvery(pe.pointerSize, bytes.length);
  if (role === "function-table") return cutsEvery(RUNTIME_FUNCTION_SIZE, bytes.length);
  return role === "frames" ? frameCuts(bytes) : [];
}

/** A count that does not fit its field is kept in a first entry of its own. */
function relocationTable({ source }: Pe, header: SectionHeader) {
  const entry = layout(RELOCATION, LITTLE_ENDIAN_32);
  const what = `the relocations of ${header.name}`;
  const start = header.pointerToRelocations;
  if (!(header.characteristics & IMAGE_SCN.LNK_NRELOC_OVFL)) {
    return source.slice(start, header.numberOfRelocations * entry.size, what);
  }
  const count = entry.read(source, start, what).virtualAddress;
  return source.slice(start + entry.size, (count - 1) * entry.size, what);
}

/** By index, so an auxiliary record leaves a hole. Each common symbol adds a section to `commons`. */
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
    const spelt = zeroes === 0 ? pe.strings.string(offset) : paddedString(table.subarray(at, at + SHORT_NAME));
    const isGlobal = storageClass === IMAGE_SYM_CLASS.EXTERNAL || storageClass === IMAGE_SYM_CLASS.WEAK_EXTERNAL;
    const isCommon = isGlobal && sectionNumber === 0 && value > 0;
    const section = isCommon ? commonSection(spelt, value, 1) : sections[sectionNumber - 1];
    if (section && isCommon) commons.push(section);
    // `ld -r` keeps the symbol of each section that it joins, under its old name.
    const isSection = !isGlobal && numberOfAuxSymbols > 0 && (spelt.startsWith(".") || spelt === section?.name);
    const name = isSection ? "" : withoutPrefix(spelt, pe.arch === "x86" ? "_" : "");
    const isFunction = section?.role === "code" && !isSection;
    symbols[index] = { name, section, offset: isCommon ? 0 : value, isGlobal, isFunction, isSection };
    index += numberOfAuxSymbols;
  }
  return symbols;
}

export function readPeLinkage(image: Image): Linkage {
  const pe = readPe(image.source, peHeaderOffset(image.source) ?? 0);
  const table = directoryOf(pe, DIRECTORY.EXCEPTION);
  // Once it is stripped, an image keeps only eight letters of a section's name.
  const frames = image.sections.find(({ name }) => name.startsWith(".eh_fram"));
  return {
    frames: frames && spanOf(frames),
    functionTable: table && spanOf({ address: image.base + BigInt(table.virtualAddress), size: table.size }),
  };
}
