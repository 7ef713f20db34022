// A Mach-O object as the linker's input. Names are those of <mach-o/loader.h>, <mach-o/nlist.h> and
// <mach-o/reloc.h>.
import { Cursor } from "../cursor.ts";
import { FormatError, hex } from "../format-error.ts";
import type { Image } from "../image.ts";
import { layout, type Struct } from "../layout.ts";
import {
  addFixup,
  checkTotalSize,
  commonSection,
  type Fixup,
  type InputSection,
  type InputSymbol,
  inputSection,
  type ObjectFile,
  offsetsEvery,
  type Role,
  storedAddend,
  stringEnds,
  symbolAt,
  unnamedSymbol,
} from "../linkable.ts";
import { nameIn, withoutPrefix } from "../symbols.ts";
import { SECTION_TYPE } from "./constructors.ts";
import { LC, linkeditData, type MachO, type MachOSectionHeader, readMachO } from "./header.ts";
import { FixupReader32, isIndirectSection } from "./linking-32.ts";
import { entriesOf, type SectionWithHeader } from "./linking-entries.ts";
import { NLIST, SYMTAB } from "./symbols.ts";

const MH_SUBSECTIONS_VIA_SYMBOLS = 0x2000;
const LC_LINKER_OPTIMIZATION_HINT = 0x2e;
const S = {
  ZEROFILL: 1,
  CSTRING_LITERALS: 2,
  "4BYTE_LITERALS": 3,
  "8BYTE_LITERALS": 4,
  MOD_INIT_FUNC_POINTERS: 9,
  MOD_TERM_FUNC_POINTERS: 10,
  "16BYTE_LITERALS": 0xe,
  THREAD_LOCAL_ZEROFILL: 0x12,
} as const;
/** The width of each literal, by the section's type. */
const LITERAL_SIZES: Readonly<Record<number, number>> = {
  [S["4BYTE_LITERALS"]]: 4,
  [S["8BYTE_LITERALS"]]: 8,
  [S["16BYTE_LITERALS"]]: 16,
};
const S_ATTR_DEBUG = 0x02000000;
/** S_ATTR_PURE_INSTRUCTIONS | S_ATTR_SOME_INSTRUCTIONS. */
const S_ATTR_INSTRUCTIONS = 0x80000400;
const N = { STAB: 0xe0, TYPE: 0x0e, UNDF: 0, SECT: 0x0e, EXT: 1, ARM_THUMB_DEF: 8, ALT_ENTRY: 0x200 } as const;
const MAX_HINT_ADDRESSES = 3;

const X86_64_RELOC = { SUBTRACTOR: 5, SIGNED_1: 6, SIGNED_2: 7, SIGNED_4: 8 } as const;
/** How many bytes of the instruction follow the relocated field, as the immediate does in `movb $1, foo(%rip)`. */
const X86_64_TRAILING_BYTES: Readonly<Record<number, bigint>> = {
  [X86_64_RELOC.SIGNED_1]: 1n,
  [X86_64_RELOC.SIGNED_2]: 2n,
  [X86_64_RELOC.SIGNED_4]: 4n,
};
const ARM64_RELOC = { UNSIGNED: 0, SUBTRACTOR: 1, ADDEND: 10 } as const;

export function readMachOObjectFile({ source, arch }: Image): ObjectFile {
  const macho = readMachO(source);
  const sizes = macho.sections.map((header) => (isZeroFill(header) ? 0 : header.size) + 8 * header.nreloc);
  checkTotalSize(sizes, source.size);
  const parts = macho.sections.map((header) => ({ header, section: readSection(macho, header) }));
  const commons: InputSection[] = [];
  const symbols = readSymbols(macho, parts, commons);
  const loaded = parts.filter(({ header }) => !(header.flags & S_ATTR_DEBUG));
  const reader32 =
    arch === "arm" || arch === "x86" ? new FixupReader32(macho, arch === "arm", parts, symbols) : undefined;
  for (const part of loaded.filter(({ section }) => section.role !== "rebuilt")) {
    if (reader32) reader32.addFixups(part);
    else readFixups(macho, arch, part, parts, symbols);
  }
  readHints(macho, loaded);
  return {
    sections: [...loaded.map(({ section }) => section), ...commons],
    symbols: symbols.filter((symbol) => symbol !== undefined),
  };
}

function isZeroFill({ flags }: MachOSectionHeader): boolean {
  const type = flags & SECTION_TYPE;
  return type === S.ZEROFILL || type === S.THREAD_LOCAL_ZEROFILL;
}

function readSection(macho: MachO, header: MachOSectionHeader): InputSection {
  const { segname, sectname, size, offset, align, flags } = header;
  const bytes = isZeroFill(header) ? undefined : macho.source.read(offset, size, `section ${sectname}`);
  const type = flags & SECTION_TYPE;
  const entrySize = type === S.MOD_INIT_FUNC_POINTERS ? macho.pointerSize : LITERAL_SIZES[type];
  const entryOffsets = entrySize === undefined ? [] : offsetsEvery(entrySize, size);
  return inputSection({
    name: `${segname},${sectname}`,
    role: roleOf(header),
    size,
    alignment: 2 ** Math.min(align, 30),
    bytes,
    isRetained: type === S.MOD_TERM_FUNC_POINTERS,
    splitOffsets: bytes && type === S.CSTRING_LITERALS ? stringEnds(bytes, 1) : entryOffsets,
  });
}

function roleOf(header: MachOSectionHeader): Role {
  const { segname, sectname, flags } = header;
  const type = flags & SECTION_TYPE;
  if (sectname === "__eh_frame" || segname === "__LLVM") return "rebuilt";
  if (isIndirectSection(header) || sectname === "__stub_helper") return "rebuilt";
  if (type === S.MOD_INIT_FUNC_POINTERS) return "constructors";
  if (type === S.CSTRING_LITERALS || type in LITERAL_SIZES) return "literals";
  if (flags & S_ATTR_INSTRUCTIONS) return "code";
  return segname === "__TEXT" ? "constants" : "data";
}

/**
 * The symbols by index, with undefined for each debugging (N_STAB) entry. Also records where symbols split their
 * sections, and adds a section to `commons` for each common symbol.
 */
function readSymbols(
  macho: MachO,
  parts: readonly SectionWithHeader[],
  commons: InputSection[],
): (InputSymbol | undefined)[] {
  const command = macho.commands.get(LC.SYMTAB);
  if (!command) throw new FormatError("it has no symbol table");
  const { symoff, nsyms, stroff, strsize } = layout(SYMTAB, macho).read(command, 0, "LC_SYMTAB");
  const strings = macho.source.read(stroff, strsize, "the string table");
  const nlist = layout(NLIST, macho);
  const splitsAtSymbols = (macho.header.flags & MH_SUBSECTIONS_VIA_SYMBOLS) !== 0;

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
    if (splitsAtSymbols && section.role !== "literals" && !(desc & N.ALT_ENTRY)) section.splitOffsets.push(offset);
    return {
      section,
      offset: desc & N.ARM_THUMB_DEF ? offset | 1 : offset,
      isFunction: section.role === "code",
      ...named,
    };
  };
  return Array.from(nlist.each(macho.source.slice(symoff, nsyms * nlist.size, "the symbol table")), toSymbol);
}

/**
 * Converts a 64-bit section's relocation entries to fixups, with addends in ELF's convention. An entry has two forms:
 * - With r_extern, r_symbolnum is a symbol's index, and the field holds the addend.
 * - Without it, r_symbolnum is a section's number, and the field holds the target's address in the object (or, if
 *   PC-relative, its distance from the end of the instruction). The target becomes an unnamed symbol.
 */
function readFixups(
  macho: MachO,
  arch: string,
  { header, section }: SectionWithHeader,
  parts: readonly SectionWithHeader[],
  symbols: readonly (InputSymbol | undefined)[],
): void {
  const isArm = arch === "aarch64";
  const subtractor = isArm ? ARM64_RELOC.SUBTRACTOR : X86_64_RELOC.SUBTRACTOR;
  // An ADDEND or SUBTRACTOR entry is no fixup itself, but modifies the entry that follows it.
  let extra: { addend?: bigint; subtracted?: InputSymbol } = {};
  for (const { offset, symbolnum, pcrel, length, extern, type } of entriesOf(macho, header)) {
    const size = 2 ** length;
    if (isArm && type === ARM64_RELOC.ADDEND) {
      extra = { addend: BigInt.asIntN(24, BigInt(symbolnum)) };
      continue;
    }
    if (type === subtractor) {
      if (!extern) throw new FormatError(`a SUBTRACTOR relocation in ${section.name} refers to no symbol`);
      extra = { subtracted: symbolAt(symbols, symbolnum) };
      continue;
    }
    // An AArch64 instruction holds no addend: that comes from an ADDEND entry.
    const isInInstruction = isArm && type !== ARM64_RELOC.UNSIGNED;
    const stored = (isInInstruction ? 0n : storedAddend(section, offset, size)) + (extra.addend ?? 0n);
    // On x86-64 a PC-relative value counts from the end of the field, and in ELF's convention from its start.
    const fieldEnd = pcrel && !isArm ? BigInt(size) : 0n;
    const fixup: Omit<Fixup, "symbol" | "addend"> = extra.subtracted
      ? { offset, type, size, subtrahend: extra.subtracted }
      : { offset, type, size };
    extra = {};
    if (extern) {
      addFixup(section, { symbol: symbolAt(symbols, symbolnum), addend: stored - fieldEnd, ...fixup });
      continue;
    }
    const instructionEnd = fieldEnd + (X86_64_TRAILING_BYTES[type] ?? 0n);
    const from = pcrel ? header.addr + BigInt(offset) + instructionEnd : 0n;
    addFixup(section, {
      symbol: symbolForAddress(parts[symbolnum - 1], from + stored),
      addend: -instructionEnd,
      ...fixup,
    });
  }
}

/** An unnamed symbol for an address in the object. */
function symbolForAddress(part: SectionWithHeader | undefined, address: bigint): InputSymbol {
  if (!part) throw new FormatError("a relocation refers to a section that does not exist");
  return unnamedSymbol(part.section, Number(address - part.header.addr));
}

function readHints(macho: MachO, parts: readonly SectionWithHeader[]): void {
  const what = "LC_LINKER_OPTIMIZATION_HINT";
  const data = linkeditData(macho, LC_LINKER_OPTIMIZATION_HINT, what);
  if (!data) return;
  const cursor = new Cursor(data, what);
  while (!cursor.done) {
    const kind = cursor.count();
    // The list is padded with zeros.
    if (kind === 0) return;
    const count = cursor.count();
    if (count > MAX_HINT_ADDRESSES) throw cursor.fail(`has a hint for ${count} instructions`);
    const addresses = Array.from({ length: count }, () => cursor.unsigned());
    const [first = 0n] = addresses;
    const part = parts.find(({ header }) => first >= header.addr && first - header.addr < header.size);
    if (!part) throw cursor.fail(`has a hint for ${hex(first)}, which is in no section`);
    part.section.hints.push({ kind, offsets: addresses.map((address) => Number(address - part.header.addr)) });
  }
}
