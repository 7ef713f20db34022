// The one interface that all formats share. Offsets count from the start of the image's own source.
import type { Encoding } from "./layout.ts";
import type { ByteSource, Edit } from "./source.ts";

/** Memory that the loader sets up: `fileSize` bytes from the file, then zeros up to `size`. */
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

export interface Section {
  readonly name: string;
  readonly address: bigint;
  readonly size: number;
  readonly holds: "code" | "constants" | "other";
}

export interface Span {
  readonly start: bigint;
  readonly end: bigint;
}

/** Set in a pointer to Thumb, microMIPS or MIPS16 code. The code itself starts at the even address. */
export const THUMB_BIT = 1n;

export type SymbolOrigin = "symbol" | "dynamic-symbol" | "export" | "map";

export interface ImageSymbol {
  /** As C spells it, with no leading underscore added by the format. */
  readonly name: string;
  /** As a C pointer holds it: with the Thumb bit, or naming a function descriptor. */
  readonly address: bigint;
  /** Zero where the format records none. */
  readonly size: number;
  readonly origin: SymbolOrigin;
}

/** Defined symbols only. */
export interface SymbolTable {
  /** The symbols with these names, without decoding the rest. */
  find(names: readonly string[]): ImageSymbol[];
  all(): Iterable<ImageSymbol>;
  /** The exported names that are no plain address in this image, such as those passed on to another file. */
  others?(): readonly string[];
}

/** What the loader looks up to fill a word. */
export interface Binding {
  /** As C spells it. Empty for an indirect function, whose resolver's address is the addend. */
  readonly name: string;
  readonly addend: bigint;
  /** The word gets the distance from itself. */
  readonly isRelative?: boolean;
  readonly isIndirect?: boolean;
}

export interface Relocation {
  readonly address: bigint;
  readonly size: number;
  /** The specification's name for it. */
  readonly type: string;
  /** `move`: only if the image is loaded away from its base. `link`: the linker writes it, in an object. */
  readonly cause: "move" | "symbol" | "copy" | "link";
  /** The bytes once the image is loaded `bias` above its base, unless they depend on another file. */
  apply(bias: bigint): Buffer | undefined;
  binding?(): Binding | undefined;
}

export interface Relocations {
  /** Those that change any byte of `span`, in address order. */
  within(span: Span): Relocation[];
  /** Why a table could not be decoded to its end. */
  problems(): string[];
  /** Visits every relocation's distance from the base, in no order. */
  eachPlace(visit: (place: number) => void): void;
}

export interface Memory extends Encoding {
  readonly source: ByteSource;
  readonly segments: readonly Segment[];
  /** The rest of the segments' first and last pages. It is mapped too, but a segment's own bytes come first. */
  readonly slack: readonly Segment[];
}

/** Function pointers that run before `main`. */
export interface Constructors {
  readonly pointers: readonly bigint[];
  /** If not, there may be others, and these may be too many. */
  readonly complete: boolean;
  /** Lists whose functions run one after another, in that order. Unless `complete`, a list may be some other table. */
  sequences(): readonly (readonly bigint[])[];
}

export interface Export {
  readonly version: string | undefined;
  /** Where this file has the loader look the name up, an earlier file's definition comes before its own. */
  readonly isPreemptible: boolean;
}

/** How a file takes part in a process whose files all share one space of names. */
export interface Linkage {
  soname(): string | undefined;
  /** It takes its own definitions before any other file's. */
  readonly isSymbolic: boolean;
  /** The libraries that it asks for, in order. */
  needed(): string[];
  /** Whether it may import or export this name. */
  mentions(name: string): boolean;
  exports(names: readonly string[]): Map<string, Export>;
  /** The imported functions whose address, for the whole process, is that of a jump in this program's PLT. */
  standsInFor(names: readonly string[]): string[];
}

export type Signing = "none" | "ad-hoc" | "certificate";

export interface Image extends Memory {
  readonly format: "elf" | "macho" | "pe" | "ti-coff" | "raw" | "ihex";
  readonly arch: string;
  /** Apple's finer name for the CPU, such as `armv7s`, which tells the slices of a universal file apart. */
  readonly slice?: string;
  readonly codeLittleEndian: boolean;
  /** An `object` is not linked, and its addresses are made up. A `debug` file describes code that is elsewhere. */
  readonly kind: "executable" | "library" | "object" | "debug";
  /** The lowest address that the image was linked for. */
  readonly base: bigint;
  /** Whether the loader puts it always at `base`, there if it can, or anywhere. */
  readonly placement: "fixed" | "preferred" | "anywhere";
  /** It is written to flash and runs there, with no loader and no pages. */
  readonly isFirmware?: boolean;
  /** `source` holds what the file's text stands for, so its offsets are not the file's, and it cannot be edited. */
  readonly isDecoded?: boolean;
  /** Only where the file does not record its address, and `base` is a guess: the same image at another one. */
  at?(base: bigint): Image;
  readonly sections: readonly Section[];
  /** In order of trust. */
  readonly symbolTables: readonly SymbolTable[];
  readonly relocations: Relocations;
  /** Memory whose bytes in the file are ciphertext. */
  readonly encrypted: readonly Span[];
  /** The global pointer (TOC, $gp) that functions expect, on CPUs that have one. */
  globalPointer(): bigint | undefined;
  /** Where a call through this function pointer goes. */
  entryOf(pointer: bigint): bigint | undefined;
  constructors(): Constructors;
  /** The function pointer through which the loader starts it. */
  entryPoint(): bigint | undefined;
  /** Only a dynamically linked ELF file has one. */
  linkage(): Linkage | undefined;
  /** Where functions start, if the file records it apart from symbols. */
  functionStarts(): Iterable<bigint>;
  /** Only ELF has notes that are not loaded. */
  unloadedNotes?(): readonly { readonly offset: number; readonly size: number }[];
  signing(): Signing;
  /**
   * The edits that keep a checksum or an ad-hoc signature true once `edits` are written.
   * Fails if they would ruin the file.
   */
  upkeep(edits: readonly Edit[]): Edit[];
}
