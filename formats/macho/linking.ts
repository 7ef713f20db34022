// A 64-bit Mach-O object as the linker's input. Names are those of <mach-o/loader.h>, <mach-o/nlist.h> and
// <mach-o/reloc.h>.
import { Cursor } from "../cursor.ts";
import { FormatError, hex } from "../format-error.ts";
import type { Image } from "../image.ts";
import { layout, type Struct } from "../layout.ts";
import {
  addFixup,
  checkTotal,
  commonSection,
  cutsEvery,
  type InputSection,
  type InputSymbol,
  inputSection,
  type Linkable,
  placeIn,
  type Role,
  storedAddend,
  stringCuts,
  symbolAt,
} from "../linkable.ts";
import { nameIn, withoutPrefix } from "../symbols.ts";
import { SECTION_TYPE } from "./constructors.ts";
import { LC, linkeditData, type MachO, readMachO, type SectionHeader } from "./header.ts";
import { NLIST, SYMTAB } from "./symbols.ts";

const MH_SUBSECTIONS_VIA_SYMBOLS = 0x2000;
const LC_LINKER_OPTIMIZATION_HINT = 0x2e;
const S = {
  ZEROFILL: 1,
  CSTRING_LITERALS: 2,
  MOD_INIT_FUNC_POINTERS: 9,
  MOD_TERM_FUNC_POINTERS: 10,
  THREAD_LOCAL_ZEROFILL: 0x12,
} as const;
/** The width of each literal, by the section's type. */
const LITERAL_SIZES: Readonly<Record<number, number>> = { 3: 4, 4: 8, 14: 16 };
const S_ATTR_DEBUG = 0x02000000;
const S_ATTR_INSTRUCTIONS = 0x80000400;
const N = { STAB: 0xe0, TYPE: 0x0e, UNDF: 0, SECT: 0x0e, EXT: 1, ALT_ENTRY: 0x200 } as const;
const RELOCATION_INFO = { address: 4, info: 4 } as const;
const MOST_HINT_ADDRESSES = 3;

const UNSIGNED = 0;
const X86_64_RELOC_SUBTRACTOR = 5;
/** The bytes that follow the field in its instruction, for X86_64_RELOC_SIGNED_1, _2 and _4. */
const X86_64_TRAILING: Readonly<Record<number, bigint>> = { 6: 1n, 7: 2n, 8: 4n };
const ARM64_RELOC = { SUBTRACTOR: 1, ADDEND: 10 } as const;

/** A section, and where the object's made-up addresses put it. */
interface Part {
  readonly header: SectionHeader;
  readonly section: InputSection;
}

interface Entry {
  readonly offset: number;
  readonly symbolnum: number;
  readonly pcrel: boolean;
  readonly size: number;
  readonly extern: boolean;
  readonly type: number;
}

export function readMachOLinkable({ source, arch }: Image): Linkable {
  const macho = readMachO(source);
  const sizes = macho.sections.map((header) => (isZeroFill(header) ? 0 : header.size) + 8 * header.nreloc);
  checkTotal(sizes, source.size);
  const parts = macho.sections.map((header) => ({ header, section: readSection(macho, header) }));
  const commons: InputSection[] = [];
  const symbols = readSymbols(macho, parts, commons);
  const loaded = parts.filter(({ header }) => !(header.flags & S_ATTR_DEBUG));
  for (const part of loaded) {
    if (part.section.role !== "rebuilt") readFixups(macho, arch, part, parts, symbols);
  }
  readHints(macho, loaded);
  return {
    sections: [...loaded.map(({ section }) => section), ...commons],
    symbols: symbols.filter((symbol) => symbol !== undefined),
  };
}

function isZeroFill({ flags }: SectionHeader): boolean {
  const type = flags & SECTION_TYPE;
  return type === S.ZEROFILL || type === S.THREAD_LOCAL_ZEROFILL;
}

function readSection(macho: MachO, header: SectionHeader): InputSection {
  const { segname, sectname, size, offset, align, flags } = header;
  const bytes = isZeroFill(header) ? undefined : macho.source.read(offset, size, `section ${sectname}`);
  const type = flags & SECTION_TYPE;
  const entrySize = type === S.MOD_INIT_FUNC_POINTERS ? macho.pointerSize : LITERAL_SIZES[type];
  const evenCuts = entrySize === undefined ? [] : cutsEvery(entrySize, size);
  return inputSection({
    name: `${segname},${sectname}`,
    role: roleOf(header),
    size,
    alignment: 2 ** Math.min(align, 30),
    bytes,
    isKept: type === S.MOD_TERM_FUNC_POINTERS,
    cuts: bytes && type === S.CSTRING_LITERALS ? stringCuts(bytes, 1) : evenCuts,
  });
}

function roleOf({ segname, sectname, flags }: SectionHeader): Role {
  const type = flags & SECTION_TYPE;
  if (sectname === "__eh_frame" || segname === "__LLVM") return "rebuilt";
  if (type === S.MOD_INIT_FUNC_POINTERS) return "constructors";
  if (type === S.CSTRING_LITERALS || type in LITERAL_SIZES) return "literals";
  if (flags & S_ATTR_INSTRUCTIONS) return "code";
  return segname === "__TEXT" ? "constants" : "data";
}

/** By index, so a debugger's entry leaves a hole. Adds cuts to the sections, and common symbols to `commons`. */
function readSymbols(macho: MachO, parts: readonly Part[], commons: InputSection[]): (InputSymbol | undefined)[] {
  const command = macho.commands.get(LC.SYMTAB);
  if (!command) throw new FormatError("it has no symbol table");
  const { symoff, nsyms, stroff, strsize } = layout(SYMTAB, macho).read(command, 0, "LC_SYMTAB");
  const strings = macho.source.read(stroff, strsize, "the string table");
  const nlist = layout(NLIST, macho);
  const cutsAtSymbols = (macho.header.flags & MH_SUBSECTIONS_VIA_SYMBOLS) !== 0;

  const toSymbol = ({ strx, type, sect, desc, value }: Struct<typeof NLIST>): InputSymbol | undefined => {
    if (type & N.STAB) return undefined;
    const named = { name: withoutPrefix(nameIn(strings, strx), "_"), isGlobal: (type & N.EXT) !== 0 };
    if ((type & N.TYPE) === N.UNDF && value > 0n) {
      const section = commonSection(named.name, Number(value), 1);
      commons.push(section);
      return { section, offset: 0, isFunction: false, ...named };
    }
    const part = (type & N.TYPE) === N.SECT ? parts[sect - 1] : undefined;
    if (!part) return { section: undefined, offset: 0, isFunction: false, ...named };
    const { section, header } = part;
    const offset = Number(value - header.addr);
    if (cutsAtSymbols && section.role !== "literals" && !(desc & N.ALT_ENTRY)) section.cuts.push(offset);
    return { section, offset, isFunction: section.role === "code", ...named };
  };
  return Array.from(nlist.each(macho.source.slice(symoff, nsyms * nlist.size, "the symbol table")), toSymbol);
}

function* entriesOf(macho: MachO, { reloff, nreloc, sectname }: SectionHeader): Generator<Entry> {
  const entry = layout(RELOCATION_INFO, macho);
  const table = macho.source.slice(reloff, nreloc * entry.size, `the relocations of ${sectname}`);
  for (const { address, info } of entry.each(table)) {
    yield {
      offset: address,
      symbolnum: info & 0xffffff,
      pcrel: ((info >>> 24) & 1) === 1,
      size: 2 ** ((info >>> 25) & 3),
      extern: ((info >>> 27) & 1) === 1,
      type: info >>> 28,
    };
  }
}

function readFixups(
  macho: MachO,
  arch: string,
  { header, section }: Part,
  parts: readonly Part[],
  symbols: readonly (InputSymbol | undefined)[],
): void {
  const isArm = arch === "aarch64";
  const subtractor = isArm ? ARM64_RELOC.SUBTRACTOR : X86_64_RELOC_SUBTRACTOR;
  // These two kinds of entry only add to the one that follows them.
  let extra: { addend?: bigint; minus?: InputSymbol } = {};
  for (const { offset, symbolnum, pcrel, size, extern, type } of entriesOf(macho, header)) {
    if (isArm && type === ARM64_RELOC.ADDEND) {
      extra = { addend: BigInt.asIntN(24, BigInt(symbolnum)) };
      continue;
    }
    if (type === subtractor) {
      if (!extern) throw new FormatError(`a subtraction in ${section.name} names no symbol`);
      extra = { minus: symbolAt(symbols, symbolnum) };
      continue;
    }
    const isInInstruction = isArm && type !== UNSIGNED;
    const stored = (isInInstruction ? 0n : storedAddend(section, offset, size)) + (extra.addend ?? 0n);
    // x86 counts from the end of the instruction.
    const fieldEnd = pcrel && !isArm ? BigInt(size) : 0n;
    const fixup = { offset, type, size, ...(extra.minus && { minus: extra.minus }) };
    extra = {};
    if (extern) {
      addFixup(section, { symbol: symbolAt(symbols, symbolnum), addend: stored - fieldEnd, ...fixup });
      continue;
    }
    const instructionEnd = fieldEnd + (X86_64_TRAILING[type] ?? 0n);
    const from = pcrel ? header.addr + BigInt(offset) + instructionEnd : 0n;
    addFixup(section, { symbol: placeAt(parts[symbolnum - 1], from + stored), addend: -instructionEnd, ...fixup });
  }
}

/** The place at one of the object's own addresses. */
function placeAt(part: Part | undefined, address: bigint): InputSymbol {
  if (!part) throw new FormatError("a relocation names a section that is not there");
  return placeIn(part.section, Number(address - part.header.addr));
}

function readHints(macho: MachO, parts: readonly Part[]): void {
  const data = linkeditData(macho, LC_LINKER_OPTIMIZATION_HINT, "the optimisation hints");
  if (!data) return;
  const cursor = new Cursor(data, "the optimisation hints");
  while (!cursor.done) {
    const kind = cursor.count();
    // The list is padded with zeros.
    if (kind === 0) return;
    const count = cursor.count();
    if (count > MOST_HINT_ADDRESSES) throw cursor.fail(`name ${count} instructions at once`);
    const addresses = Array.from({ length: count }, () => cursor.unsigned());
    const [first = 0n] = addresses;
    const part = parts.find(({ header }) => first >= header.addr && first - header.addr < header.size);
    if (!part) throw cursor.fail(`name ${hex(first)}, which is in no section`);
    part.section.hints.push({ kind, offsets: addresses.map((address) => Number(address - part.header.addr)) });
  }
}
