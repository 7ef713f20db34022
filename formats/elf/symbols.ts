// Reads .symtab and the dynamic symbol table. The latter is found as the loader finds it, through the dynamic section.

import { attempt } from "../format-error.ts";
import type { SymbolOrigin, SymbolTable } from "../image.ts";
import { THUMB_BIT } from "../image.ts";
import { type Layout, layout, perEncoding, readNumber, type Struct } from "../layout.ts";
import { lazy } from "../lazy.ts";
import type { ByteSource } from "../source.ts";
import { indexedSymbolTable } from "../symbols.ts";
import type { Dynamic } from "./dynamic.ts";
import { type HashTable, readHashTables } from "./hash-tables.ts";
import { type Elf, ET, hasFlag, SHF, SHN, SHT, sectionContents } from "./header.ts";
import { EM } from "./machines.ts";
import { sectionAddress } from "./segments.ts";

const SYM_32 = { name: 4, value: "address", size: 4, info: 1, other: 1, shndx: 2 } as const;
const SYM_64 = { name: 4, info: 1, other: 1, shndx: 2, value: "address", size: 8 } as const;
export const STB = { LOCAL: 0, GLOBAL: 1, WEAK: 2, GNU_UNIQUE: 10 } as const;
export const STT = {
  NOTYPE: 0,
  OBJECT: 1,
  FUNC: 2,
  SECTION: 3,
  COMMON: 5,
  TLS: 6,
  GNU_IFUNC: 10,
  ARM_TFUNC: 13,
} as const;
export const STV = { DEFAULT: 0, PROTECTED: 3 } as const;
/** Set for both microMIPS and MIPS16 code, to which a pointer is odd. */
const STO_MIPS_COMPRESSED = 0x80;

export type Sym = Struct<typeof SYM_64>;

/** ELF_ST_BIND and ELF_ST_TYPE, the two halves of st_info, and ELF_ST_VISIBILITY. */
export const stBind = (info: number) => info >> 4;
export const stType = (info: number) => info & 0xf;
export const stVisibility = (other: number) => other & 0x3;

type SymLayout = Layout<typeof SYM_64 | typeof SYM_32>;

export const symLayout: (elf: Elf) => SymLayout = perEncoding((encoding) =>
  layout(encoding.pointerSize === 8 ? SYM_64 : SYM_32, encoding),
);

/** The pointer that C code would get, if the symbol is plain code or data defined in this file. */
export function symbolPointer(elf: Elf, sym: Sym): bigint | undefined {
  const type = stType(sym.info);
  const { machine } = elf.header;
  if (sym.shndx === SHN.UNDEF) return undefined;
  if (machine === EM.ARM && type === STT.ARM_TFUNC) return sym.value | THUMB_BIT;
  if (type > STT.FUNC) return undefined;
  if (machine === EM.MIPS && sym.other & STO_MIPS_COMPRESSED) return sym.value | THUMB_BIT;
  return sym.value;
}

function symbolTable(elf: Elf, entries: ByteSource, strings: ByteSource, origin: SymbolOrigin): SymbolTable {
  const sym = symLayout(elf);
  const extended = elf.sectionHeaders.findIndex(({ type }) => type === SHT.SYMTAB_SHNDX);
  /** A section index that does not fit st_shndx is in the parallel SHT_SYMTAB_SHNDX section. */
  const sectionOf = (shndx: number, index: number) => {
    if (shndx < SHN.LORESERVE) return elf.sectionHeaders[shndx];
    if (shndx !== SHN.XINDEX || extended < 0) return undefined;
    const entry = sectionContents(elf, extended).read(4 * index, 4);
    return elf.sectionHeaders[readNumber(entry, 0, 4, elf)];
  };
  /** In an object, a value counts from the start of its section. */
  const sectionStart = (shndx: number, index: number) => {
    const section = sectionOf(shndx, index);
    return section && hasFlag(section, SHF.ALLOC) ? sectionAddress(elf, section) : undefined;
  };
  return indexedSymbolTable({
    entries,
    entrySize: sym.size,
    strings,
    nameField: sym.offsets.name,
    littleEndian: elf.littleEndian,
    prefix: "",
    decode(bytes, at, index) {
      const entry = sym.decode(bytes, at);
      const pointer = symbolPointer(elf, entry);
      const start = elf.header.type === ET.REL ? sectionStart(entry.shndx, index) : 0n;
      if (pointer === undefined || start === undefined) return undefined;
      return { address: start + pointer, size: entry.size, origin };
    },
  });
}

export function readSymbolTables(elf: Elf, dynamic: Dynamic): SymbolTable[] {
  const fromSection = (type: number, origin: SymbolOrigin) => {
    const index = elf.sectionHeaders.findIndex((section) => section.type === type);
    const section = elf.sectionHeaders[index];
    if (!section) return undefined;
    return symbolTable(elf, sectionContents(elf, index), sectionContents(elf, section.link), origin);
  };
  const fromSectionHeader = () => fromSection(SHT.DYNSYM, "dynamic-symbol");
  if (dynamic.value("SYMTAB") === undefined) {
    return [fromSection(SHT.SYMTAB, "symbol"), fromSectionHeader()].filter((table) => table !== undefined);
  }
  // Counting the symbols takes a pass over a hash table, which most files of a scan never need.
  const table = lazy(() => attempt(() => fromSegment(elf, dynamic)) ?? fromSectionHeader());
  const dynamicTable: SymbolTable = { find: (names) => table()?.find(names) ?? [], all: () => table()?.all() ?? [] };
  return [fromSection(SHT.SYMTAB, "symbol"), dynamicTable].filter((each) => each !== undefined);
}

function fromSegment(elf: Elf, dynamic: Dynamic): SymbolTable | undefined {
  const entries = dynamic.table("SYMTAB");
  const strings = dynamic.table("STRTAB", "STRSZ");
  if (!entries || !strings) return undefined;
  const size = countDynamicSymbols(elf, dynamic) * symLayout(elf).size;
  return symbolTable(elf, entries.slice(0, size, "DT_SYMTAB"), strings, "dynamic-symbol");
}

/** The dynamic symbols of that name to which a hash table leads, in the order in which the loader meets them. */
export function* lookUpSymbol(
  elf: Elf,
  dynamic: Dynamic,
  table: HashTable,
  name: string,
): Generator<{ index: number; sym: Sym }> {
  for (const index of table.candidates(Buffer.from(name))) {
    const sym = dynamicSymbol(elf, dynamic, index);
    if (sym && dynamicSymbolName(elf, dynamic, index) === name) yield { index, sym };
  }
}

/** The names of the undefined dynamic symbols. DT_GNU_HASH may cover none of them if the file exports nothing. */
export function importedNames(elf: Elf, dynamic: Dynamic): Set<string> {
  const sym = symLayout(elf);
  const entries = dynamic.table("SYMTAB");
  const strings = dynamic.table("STRTAB", "STRSZ");
  const names = new Set<string>();
  if (!entries || !strings) return names;
  const size = countDynamicSymbols(elf, dynamic) * sym.size;
  for (const { name, shndx } of sym.each(entries.slice(0, size, "DT_SYMTAB"))) {
    if (shndx === SHN.UNDEF) names.add(strings.string(name));
  }
  return names;
}

/** No dynamic tag gives the number of symbols, except on MIPS, but each kind of hash table implies it. */
function countDynamicSymbols(elf: Elf, dynamic: Dynamic): number {
  const [table] = readHashTables(elf, dynamic);
  const listed = elf.header.machine === EM.MIPS ? Number(dynamic.value("MIPS_SYMTABNO") ?? 0n) : 0;
  return table?.symbolCount() ?? listed;
}

/**
 * The run-time address of dynamic symbol `index`, given the load bias. Undefined if this file does not determine it.
 */
export function dynamicSymbolAddress(elf: Elf, dynamic: Dynamic, index: number, loadBias: bigint): bigint | undefined {
  const entry = dynamicSymbol(elf, dynamic, index);
  if (!entry) return undefined;
  // The gABI says that the load bias does not apply to SHN_ABS symbols, but glibc added it before 2.28.
  if (entry.shndx === SHN.ABS && loadBias !== 0n) return undefined;
  const pointer = symbolPointer(elf, entry);
  return pointer === undefined ? undefined : pointer + loadBias;
}

/** The address of symbol `index` of an object's table in section `table`, if the object defines it. */
export function objectSymbolAddress(elf: Elf, table: number, index: number): bigint | undefined {
  const sym = symLayout(elf);
  const { shndx, value } = sym.read(sectionContents(elf, table), index * sym.size, "a symbol");
  if (shndx === SHN.UNDEF || shndx >= SHN.LORESERVE) return undefined;
  const section = elf.sectionHeaders[shndx];
  return section && sectionAddress(elf, section) + value;
}

export function dynamicSymbolName(elf: Elf, dynamic: Dynamic, index: number): string | undefined {
  const entry = dynamicSymbol(elf, dynamic, index);
  return (entry && dynamic.table("STRTAB", "STRSZ")?.string(entry.name)) || undefined;
}

/** A symbol is often asked for several times: for its name and its address, and by several relocations. */
const dynamicSymbols = new WeakMap<Dynamic, Map<number, Sym>>();
const MAX_CACHED_SYMBOLS = 50_000;

export function dynamicSymbol(elf: Elf, dynamic: Dynamic, index: number): Sym | undefined {
  const cache = dynamicSymbols.get(dynamic) ?? new Map<number, Sym>();
  const known = cache.get(index);
  if (known) return known;
  const sym = symLayout(elf);
  const entries = dynamic.table("SYMTAB");
  if (!entries?.holds(index * sym.size, sym.size)) return undefined;
  const entry = sym.read(entries, index * sym.size, "a dynamic symbol");
  if (cache.size < MAX_CACHED_SYMBOLS) dynamicSymbols.set(dynamic, cache.set(index, entry));
  return entry;
}
