// The two ends of a link, in terms common to ELF, Mach-O and COFF. `ObjectFile` is the linker's input: sections,
// symbols, and the relocations that it must apply. `LinkerTables` locates what the linker builds in its output.
// src/provenance/ uses both to check that an image holds what linking a given object would produce.
import { FormatError } from "./format-error.ts";
import type { Span } from "./image.ts";

/**
 * How a linker treats an input section. It copies `code`, `constants` and `data` as they are. For the others:
 * - `literals`: it merges duplicates. ELF: SHF_MERGE. Mach-O: S_CSTRING_LITERALS, S_4BYTE_LITERALS and the like.
 * - `constructors`: it adds the pointers to the image's list. ELF: `.init_array`, `.preinit_array`, `.ctors`. Mach-O:
 *   S_MOD_INIT_FUNC_POINTERS. COFF: `.ctors`, `.CRT$XC*`.
 * - `destructors`: likewise for ELF's `.fini_array` and `.dtors`.
 * - `start-up`: ELF's `.init`, a fragment of code that it concatenates into the image's `_init` function.
 * - `frames`: `.eh_frame` in ELF and COFF, which it splits into CIE and FDE records.
 * - `function-table`: the index of unwind data, whose entries it sorts. ELF: `.ARM.exidx`. COFF: `.pdata`.
 * - `rebuilt`: it may rewrite or drop the contents, so they cannot be compared. ELF: notes. Mach-O: `__eh_frame` and
 *   the `__LLVM` segment, and a 32-bit object's own symbol pointers and stubs. COFF: `.rdata$zzz`.
 */
export type Role =
  | "code"
  | "constants"
  | "data"
  | "literals"
  | "constructors"
  | "destructors"
  | "start-up"
  | "frames"
  | "function-table"
  | "rebuilt";

export interface InputSection {
  readonly name: string;
  readonly role: Role;
  readonly size: number;
  readonly alignment: number;
  /** Undefined for zero fill. ELF: SHT_NOBITS. Mach-O: S_ZEROFILL. COFF: IMAGE_SCN_CNT_UNINITIALIZED_DATA. */
  readonly bytes: Buffer | undefined;
  /**
   * The linker may use another object's copy instead. ELF: SHF_GROUP or `.gnu.linkonce.*`. COFF: IMAGE_SCN_LNK_COMDAT,
   * unless the name has a `$`. All formats: a common symbol.
   */
  readonly isReplaceable: boolean;
  /**
   * Garbage collection keeps it even if nothing refers to it.
   * ELF: `.fini` or SHF_GNU_RETAIN. Mach-O: S_MOD_TERM_FUNC_POINTERS. COFF: `.dtors` and `.CRT$*`.
   */
  readonly isRetained: boolean;
  /**
   * The offsets, in no order, at which the linker may split the section into atoms that it moves or drops separately:
   * between literals, between table entries, and at each symbol under Mach-O's MH_SUBSECTIONS_VIA_SYMBOLS.
   */
  readonly splitOffsets: number[];
  readonly fixups: Fixup[];
  readonly hints: OptimizationHint[];
}

export interface InputSymbol {
  /** The name in C source. Empty for a section symbol, or for an unnamed location that a relocation refers to. */
  readonly name: string;
  /** Undefined if no loaded section of this object defines it, as for an undefined or an absolute symbol. */
  readonly section: InputSection | undefined;
  /** From the start of `section`. It includes the Thumb bit. */
  readonly offset: number;
  readonly isGlobal: boolean;
  readonly isFunction: boolean;
  /** ELF's STB_WEAK. If no file defines the symbol, the linker resolves it to zero. */
  readonly isWeak?: boolean;
  /**
   * A section symbol (ELF: STT_SECTION). It is the start of its section, and a fixup's addend selects the real target.
   */
  readonly isSection?: boolean;
}

/**
 * A relocation entry of an object: a field that the linker computes from a symbol's address.
 * ELF: Elf_Rel or Elf_Rela. Mach-O: relocation_info. COFF: IMAGE_RELOCATION.
 */
export interface Fixup {
  readonly offset: number;
  /** The relocation type. ELF: ELF_R_TYPE(r_info). Mach-O: r_type. COFF: Type. */
  readonly type: number;
  readonly symbol: InputSymbol;
  /**
   * The addend, converted to ELF's convention: a PC-relative field holds S + A - P, where P is the field's own address.
   * Undefined for ELF's SHT_REL, which keeps the addend in the field.
   */
  readonly addend: bigint | undefined;
  /**
   * Mach-O only: the symbol of a preceding *_RELOC_SUBTRACTOR entry, or of a SECTDIFF's PAIR, whose address is
   * subtracted.
   */
  readonly subtrahend?: InputSymbol | undefined;
  /** Mach-O only: the field's width in bytes, from r_length. In the other formats the type implies it. */
  readonly size?: number;
  /** 32-bit Mach-O only: r_pcrel. In the other formats the type implies it. */
  readonly isPcRelative?: boolean;
  /** ARM_RELOC_HALF and ARM_RELOC_HALF_SECTDIFF: whether the instruction is MOVT or MOVW, and Thumb or ARM. */
  readonly half?: { readonly isHigh: boolean; readonly isThumb: boolean } | undefined;
  /** 32-bit Mach-O only: the field refers to a pointer to the symbol, which the linker moves into the image's GOT. */
  readonly viaNonLazyPointer?: boolean | undefined;
}

/**
 * An entry of Mach-O's LC_LINKER_OPTIMIZATION_HINT. It names AArch64 instructions that together form one address, such
 * as `adrp` and `add`, which the linker may replace with a cheaper sequence. `kind` is an LOH_ARM64_* number.
 */
export interface OptimizationHint {
  readonly kind: number;
  readonly offsets: readonly number[];
}

/** A relocatable object. `sections` has only those that are loaded, and one more for each common symbol. */
export interface ObjectFile {
  readonly sections: readonly InputSection[];
  readonly symbols: readonly InputSymbol[];
}

export interface LazyBinding {
  /** ELF: DT_PLTGOT. Mach-O: the GOT entry that holds the address of `dyld_stub_binder`. */
  readonly table: bigint;
  /**
   * The address of the GOT entry (Mach-O: lazy symbol pointer) that the loader fills when it is passed `index`.
   * ELF: `index` selects an entry of DT_JMPREL. Mach-O: it is an offset into the lazy bind table.
   */
  gotEntryOf(index: number): bigint | undefined;
}

/** Where a linked image holds the tables that the linker assembles from many input sections. See `Role`. */
export interface LinkerTables {
  /**
   * ELF: the `_init` function, from DT_INIT or `.init`. DT_INIT gives no size, so the end may be only an upper bound.
   */
  readonly startUp?: Span | undefined;
  /** ELF: DT_FINI_ARRAY or `.fini_array`, and `.dtors`. */
  readonly destructors?: readonly Span[];
  /** ELF and PE: `.eh_frame`. */
  readonly frames?: Span | undefined;
  /** ELF: PT_ARM_EXIDX or `.ARM.exidx`. PE: the exception table, `.pdata`. */
  readonly functionTable?: Span | undefined;
  /** What a PLT entry, or Mach-O's `__stub_helper`, uses to have the loader bind a function at its first call. */
  readonly lazyBinding?: LazyBinding | undefined;
  /** ELF: the undefined dynamic symbols. This is quicker than collecting the names from every relocation. */
  imports?(): ReadonlySet<string>;
  /** ELF: the address of the resolver of an STT_GNU_IFUNC symbol, if `.symtab` has it. */
  resolverOf?(name: string): bigint | undefined;
}

type SectionFields = Pick<InputSection, "name" | "role" | "size" | "alignment" | "bytes"> & Partial<InputSection>;

export function inputSection(fields: SectionFields): InputSection {
  return { isReplaceable: false, isRetained: false, splitOffsets: [], fixups: [], hints: [], ...fields };
}

/** A common symbol is zero fill that the linker allocates, so it is modelled as a section of its own. */
export function commonSection(name: string, size: number, alignment: number): InputSection {
  return inputSection({ name: `common ${name}`, role: "data", size, alignment, bytes: undefined, isReplaceable: true });
}

export function unnamedSymbol(section: InputSection, offset: number): InputSymbol {
  return { name: "", section, offset, isGlobal: false, isFunction: false };
}

export function addFixup(section: InputSection, fixup: Fixup): void {
  if (section.bytes && fixup.offset < section.size) section.fixups.push(fixup);
  else throw new FormatError(`a relocation of ${section.name} is at offset ${fixup.offset}, outside its bytes`);
}

export function symbolAt(symbols: readonly (InputSymbol | undefined)[], index: number): InputSymbol {
  const symbol = symbols[index];
  if (!symbol) throw new FormatError(`a relocation names symbol ${index}, which is not in the symbol table`);
  return symbol;
}

/** The implicit addend: what the field holds before linking. Every CPU whose objects are read here is little-endian. */
export function storedAddend({ name, bytes }: InputSection, offset: number, size: number): bigint {
  if (!bytes || offset + size > bytes.length) {
    throw new FormatError(`a relocation of ${name} is at offset ${offset}, outside its bytes`);
  }
  return size === 8 ? bytes.readBigInt64LE(offset) : BigInt(bytes.readIntLE(offset, size));
}

export function offsetsEvery(step: number, size: number): number[] {
  return Array.from({ length: Math.floor(size / step) }, (_, index) => index * step);
}

/** The offset after each NUL-terminated string. A character has `width` bytes. */
export function stringEnds(bytes: Buffer, width: number): number[] {
  const offsets = [];
  for (let end = width; end <= bytes.length; end += width) {
    if (bytes.readUIntLE(end - width, width) === 0) offsets.push(end);
  }
  return offsets;
}

/** The offset of each CIE and FDE in `.eh_frame`. A record begins with a 32-bit length that excludes that field. */
export function ehFrameRecordOffsets(bytes: Buffer): number[] {
  const offsets = [];
  for (let at = 0; at + 4 <= bytes.length; at += 4 + bytes.readUInt32LE(at)) offsets.push(at);
  return offsets;
}

/**
 * Each section is read into memory. Forged ones that overlap in the file could otherwise use far more than its size.
 */
export function checkTotalSize(sizes: readonly number[], fileSize: number): void {
  const total = sizes.reduce((sum, size) => sum + size, 0);
  if (total > fileSize) throw new FormatError(`its sections have ${total} bytes in all, but the file has ${fileSize}`);
}
