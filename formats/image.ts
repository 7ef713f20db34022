// `Image` is the one interface through which the rest of the tool sees a binary, whatever its format. Each member names
// the thing, and then gives each format's own term for it.
//
// Three kinds of number recur:
// - An address is a virtual address as linked, and is a bigint.
// - An offset counts bytes from the start of the image's own `source`. For a slice of a universal file or a member of
//   an archive, that is not the start of the file on disk.
// - The load bias is the address at which the image is loaded, minus the address for which it was linked. Mach-O calls
//   it the slide, and PE the delta from ImageBase.
import type { Encoding } from "./layout.ts";
import type { ByteSource, Edit } from "./source.ts";

/**
 * A range of memory that the loader maps: `fileSize` bytes from the file at `offset`, then zeros up to `size`.
 * ELF: a PT_LOAD program header. Mach-O: LC_SEGMENT or LC_SEGMENT_64. PE and TI-COFF: a section.
 * An ELF or COFF object has no segments, so each of its sections stands in for one.
 */
export interface Segment {
  readonly name: string;
  readonly address: bigint;
  readonly size: number;
  readonly offset: number;
  readonly fileSize: number;
  readonly readable: boolean;
  readonly writable: boolean;
  readonly executable: boolean;
}

/** A named part of the image's memory. ELF: a section with SHF_ALLOC. Mach-O, PE and TI-COFF: a section. */
export interface Section {
  readonly name: string;
  readonly address: bigint;
  readonly size: number;
  /** Code is recognised by the section's flags, and constants by its name, such as `.rodata`, `__const` or `.rdata`. */
  readonly holds: "code" | "constants" | "other";
}

/** The addresses from `start` up to, but not including, `end`. */
export interface Span {
  readonly start: bigint;
  readonly end: bigint;
}

/** Set in a pointer to Thumb, microMIPS or MIPS16 code. The code itself starts at the even address. */
export const THUMB_BIT = 1n;

/**
 * The table that a symbol comes from:
 * - `symbol`: the full table, which `strip` removes. ELF: `.symtab`. Mach-O: LC_SYMTAB. PE: the COFF symbol table.
 * - `dynamic-symbol`: ELF's `.dynsym`.
 * - `export`: Mach-O's export trie, or PE's export table.
 * - `map`: a linker map that the user supplied.
 */
export type SymbolOrigin = "symbol" | "dynamic-symbol" | "export" | "map";

export interface ImageSymbol {
  /** The name in C source, without the leading underscore that Mach-O, TI-COFF and x86 PE add. */
  readonly name: string;
  /**
   * The value of a C pointer to it: that includes the Thumb bit, and on PowerPC ELFv1 it is a function descriptor's.
   */
  readonly address: bigint;
  /** ELF: st_size. Zero in the other formats, which record no size. */
  readonly size: number;
  readonly origin: SymbolOrigin;
}

/** The symbols that one table defines. Undefined (imported) symbols are left out. */
export interface SymbolTable {
  /** The symbols with these names, without decoding the rest. */
  find(names: readonly string[]): ImageSymbol[];
  all(): Iterable<ImageSymbol>;
  /**
   * The exported names that have no ordinary address in this image, and which `all` therefore omits. PE: forwarders.
   */
  addresslessExports?(): readonly string[];
}

/**
 * The symbol that the loader looks up to apply a relocation.
 * ELF: the symbol and addend of a dynamic relocation. Mach-O: a bind. PE: an entry of the import lookup table.
 */
export interface Binding {
  /** The name in C source, or `#N` for a PE import by ordinal. Empty for an IFUNC. */
  readonly name: string;
  readonly addend: bigint;
  /** The loader stores the target's distance from the relocated address (S + A - P), as for R_386_PC32. */
  readonly isPcRelative?: boolean;
  /** ELF's R_*_IRELATIVE: the loader calls the IFUNC resolver at `addend`, and stores what it returns. */
  readonly isIfunc?: boolean;
  /** Mach-O's weak lookup: dyld chooses among the definitions in all images, whatever their order. */
  readonly isCoalesced?: boolean;
}

/**
 * Bytes that the loader overwrites or, in an object file, that the linker will.
 * ELF: a relocation. Mach-O: a rebase, a bind or a chained fixup. PE: a base relocation or an import address table
 * entry.
 */
export interface Relocation {
  readonly address: bigint;
  readonly size: number;
  /** The specification's name, such as `R_X86_64_RELATIVE`, or a description, such as `lazy bind`. */
  readonly type: string;
  /**
   * Why the bytes change:
   * - `move`: the load bias is added, so they change only if the image is loaded away from its base. ELF: R_*_RELATIVE
   *   and RELR. Mach-O: a rebase. PE: a base relocation.
   * - `symbol`: they are written wherever the image is loaded, usually with a symbol's address. Mach-O's chained
   *   rebases count here too, because the file holds an encoded form of the pointer.
   * - `copy`: ELF's R_*_COPY, which copies a library's variable into the program.
   * - `link`: the file is an object, and the linker has yet to write them.
   */
  readonly cause: "move" | "symbol" | "copy" | "link";
  /** ELF only: it comes from a RELR table or one in Android's packed format, and not from a plain REL or RELA table. */
  readonly isPacked?: boolean;
  /** The relocated bytes, given the load bias. Undefined if this file alone does not determine them. */
  apply(loadBias: bigint): Buffer | undefined;
  binding?(): Binding | undefined;
}

export interface Relocations {
  /** The relocations that change any byte of `span`, in address order. */
  within(span: Span): Relocation[];
  /** A message for each relocation table that could not be decoded to its end. */
  problems(): string[];
  /** Visits the place of every relocation, in no order. A place is the relocated address minus the image's base. */
  eachPlace(visit: (place: number) => void): void;
}

/** The mapping from addresses to the file's bytes. The functions of memory.ts read through it. */
export interface Memory extends Encoding {
  readonly source: ByteSource;
  readonly segments: readonly Segment[];
  /**
   * ELF only: each segment widened to page boundaries. The loader maps whole pages, so the file's bytes just before and
   * after a segment are readable too. Where an address lies in both lists, `segments` takes precedence.
   */
  readonly pagePadding: readonly Segment[];
}

/**
 * The functions that run at load time, before `main`.
 * ELF: DT_INIT, `.preinit_array`, `.init_array` and `.ctors`. Mach-O: LC_ROUTINES, `__mod_init_func` and
 * `__init_offsets`. PE: the `.CRT` section and MinGW's `__CTOR_LIST__`.
 */
export interface Constructors {
  readonly pointers: readonly bigint[];
  /** False if the lists could not be located for certain. `pointers` may then miss some, and hold false ones. */
  readonly complete: boolean;
  /** ELF: the functions in a library's `.init_array` section that its dynamic section leaves out, so that none runs. */
  readonly orphaned?: readonly bigint[];
  /** Each list of constructors, in the order in which it runs. Unless `complete`, a list may be an unrelated table. */
  sequences(): readonly (readonly bigint[])[];
}

/** A symbol that an ELF file defines and makes visible to other files. */
export interface Export {
  /** The name of its symbol version, from DT_VERSYM and DT_VERDEF. */
  readonly version: string | undefined;
  /**
   * Whether a definition earlier in the lookup order would override this one, even for this file's own lookups. True
   * for STV_DEFAULT visibility, unless the file is linked with -Bsymbolic.
   */
  readonly isPreemptible: boolean;
}

/** What ELF's dynamic linker uses to resolve symbols between a program and its libraries. */
export interface DynamicLinkage {
  /** DT_SONAME. */
  soname(): string | undefined;
  /** DT_SYMBOLIC or DF_SYMBOLIC (-Bsymbolic): the file's own definitions come first in its lookups. */
  readonly isSymbolic: boolean;
  /** The libraries named by DT_NEEDED, in order. */
  needed(): string[];
  /** The folders in DT_RUNPATH, or if there is none in DT_RPATH. `$ORIGIN` is not expanded. */
  searchPath(): string[];
  /** Where `.dynstr` lies in memory. */
  stringTable(): Span | undefined;
  /** A quick search of `.dynstr`. If it is false, the file neither imports nor exports the name. */
  mayReference(name: string): boolean;
  /** Those of `names` that the file exports. */
  exports(names: readonly string[]): Map<string, Export>;
  /**
   * Those of `names` that have a canonical PLT entry: an undefined symbol with a non-zero st_value. A non-PIC program
   * that takes an imported function's address gets one, and it becomes that function's address for the whole process.
   */
  canonicalPltEntries(names: readonly string[]): string[];
}

/**
 * `ad-hoc` is a Mach-O signature that has only page hashes, and so can be updated without a key. `certificate` needs a
 * key: Mach-O's CMS signature, PE's Authenticode, or the header of an MCUboot or wolfBoot image.
 */
export type Signing = "none" | "ad-hoc" | "certificate";

export interface Image extends Memory {
  /** `raw` and `ihex` (Intel HEX) are the contents of a microcontroller's flash memory. */
  readonly format: "elf" | "macho" | "pe" | "ti-coff" | "raw" | "ihex";
  /** The CPU, by one name for all formats, such as `x86_64` or `aarch64`. */
  readonly arch: string;
  /** Apple's finer name for the CPU, such as `armv7s`, which tells the slices of a universal file apart. */
  readonly slice?: string;
  /**
   * The byte order of instructions. On AArch64 and ARM BE-8 it can differ from `littleEndian`, which is that of data.
   */
  readonly codeLittleEndian: boolean;
  /**
   * An `object` is not linked (ET_REL, MH_OBJECT, a COFF object), so its addresses only serve to tell its bytes apart.
   * A `debug` file describes code that is elsewhere: separate debug information, a dSYM, MH_DYLIB_STUB or a core dump.
   */
  readonly kind: "executable" | "library" | "object" | "debug";
  /**
   * The address for which the image's start was linked.
   * ELF: the page of the lowest PT_LOAD. Mach-O: the address of the Mach-O header. PE: ImageBase.
   */
  readonly base: bigint;
  /**
   * Where the loader puts the image:
   * - `fixed`: always at `base`. ELF: ET_EXEC. Mach-O: a program without MH_PIE. PE: IMAGE_FILE_RELOCS_STRIPPED.
   * - `preferred`: at `base` if that is free. PE without IMAGE_DLLCHARACTERISTICS_DYNAMIC_BASE.
   * - `anywhere`: at an address of its choice. ELF: ET_DYN. Mach-O: a library, or MH_PIE. PE: DYNAMIC_BASE (ASLR).
   */
  readonly placement: "fixed" | "preferred" | "anywhere";
  /** It is written to flash and runs there, with no loader and no pages. */
  readonly isFirmware?: boolean;
  /**
   * Intel HEX: `source` holds the bytes decoded from the text, so its offsets are not the file's and it cannot be
   * edited.
   */
  readonly isTextEncoded?: boolean;
  /**
   * The same image at another base. Present only if `base` is a guess, as for a raw flash image, which records none.
   */
  atBase?(base: bigint): Image;
  readonly sections: readonly Section[];
  /** The most complete table first: the full symbol table, then the dynamic symbols or exports, then a linker map. */
  readonly symbolTables: readonly SymbolTable[];
  readonly relocations: Relocations;
  /** Memory whose bytes in the file are ciphertext. Mach-O: LC_ENCRYPTION_INFO with a non-zero cryptid. */
  readonly encrypted: readonly Span[];
  /** The value that functions expect in the global pointer register: r2 (the TOC pointer) on ppc64, $gp on MIPS. */
  globalPointer(): bigint | undefined;
  /**
   * Where a call through this function pointer goes: the pointer itself or, on PowerPC ELFv1, its descriptor's entry.
   */
  entryOf(pointer: bigint): bigint | undefined;
  constructors(): Constructors;
  /** Where execution starts. ELF: e_entry. Mach-O: LC_MAIN. PE: AddressOfEntryPoint. Flash: the reset vector. */
  entryPoint(): bigint | undefined;
  /** Undefined unless this is an ELF file with a dynamic symbol table. */
  linkage(): DynamicLinkage | undefined;
  /** Function addresses that survive stripping. Mach-O: LC_FUNCTION_STARTS. Empty for the other formats. */
  functionStarts(): Iterable<bigint>;
  /** ELF only: the SHT_NOTE sections that have no flags, and so are in the file but not in memory. */
  unloadedNotes?(): readonly { readonly offset: number; readonly size: number }[];
  /** ELF only: where the section of this name lies in the file, whether or not it is loaded. */
  sectionInFile?(name: string): { readonly offset: number; readonly size: number } | undefined;
  signing(): Signing;
  /** Mach-O only: whether an ad-hoc signature is out of date, beyond what `integrityEdits(edits)` would renew. */
  hasStaleSignature?(edits: readonly Edit[], isThorough: boolean): boolean;
  /**
   * The further edits that keep the file's own integrity data valid once `edits` are written. Mach-O: the page hashes
   * of an ad-hoc signature. PE: the optional header's CheckSum. The other formats need none.
   * Throws a FormatError if `edits` would overwrite the file's headers or tables, or bytes that two segments share.
   */
  integrityEdits(edits: readonly Edit[]): Edit[];
}
