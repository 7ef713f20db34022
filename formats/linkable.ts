// An object file as a linker sees it: what is loaded, where it may be cut, and which fields the linker must fill.
import { FormatError } from "./format-error.ts";
import type { Span } from "./image.ts";

/**
 * What a linker does with a section, beyond moving it:
 * - `literals`: it keeps one copy of each.
 * - `constructors`: it adds the pointers to the image's list.
 * - `destructors`: likewise, in ELF.
 * - `start-up`: it joins the code to the image's own `_init`.
 * - `frames`: it takes the records of `.eh_frame` apart.
 * - `function-table`: it sorts the entries of `.ARM.exidx` or `.pdata`.
 * - `rebuilt`: it writes something of its own in the section's place.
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
  /** Undefined for zero fill. */
  readonly bytes: Buffer | undefined;
  /** The linker may take another object's section of the same name in its place. */
  readonly isReplaceable: boolean;
  /** No linker drops it, though nothing leads to it. */
  readonly isKept: boolean;
  /** The offsets at which the linker may cut it, in no order. */
  readonly cuts: number[];
  readonly fixups: Fixup[];
  readonly hints: Hint[];
}

export interface InputSymbol {
  /** As C spells it. Empty for one that only stands for a place in a section. */
  readonly name: string;
  /** Undefined if another object defines it. */
  readonly section: InputSection | undefined;
  /** With the Thumb bit. */
  readonly offset: number;
  readonly isGlobal: boolean;
  readonly isFunction: boolean;
  /** If no file defines it, the linker makes it zero. */
  readonly isWeak?: boolean;
  /** It stands for the start of its section, so a fixup's addend says what is meant. */
  readonly isSection?: boolean;
}

/** A field that the linker fills. */
export interface Fixup {
  readonly offset: number;
  /** The format's number for this kind of relocation. */
  readonly type: number;
  readonly symbol: InputSymbol;
  /** As in ELF, so a relative field counts from its own address. Undefined if it is in the field. */
  readonly addend: bigint | undefined;
  /** Mach-O can subtract a second symbol. */
  readonly minus?: InputSymbol;
  /** In bytes, where the type leaves it open. */
  readonly size?: number;
}

/** One of Apple's linker optimisation hints: instructions that form one address, and may be shortened together. */
export interface Hint {
  readonly kind: number;
  readonly offsets: readonly number[];
}

export interface Linkable {
  readonly sections: readonly InputSection[];
  readonly symbols: readonly InputSymbol[];
}

/** What other files get by a name. The address is undefined if it is no plain place in this image. */
export interface Offer {
  readonly name: string;
  readonly address: bigint | undefined;
}

/** Where a linker has gathered, in a linked image, what it does not simply move. */
export interface Linkage {
  readonly startUp?: Span | undefined;
  readonly destructors?: readonly Span[];
  readonly frames?: Span | undefined;
  readonly functionTable?: Span | undefined;
  /**
   * ELF's `DT_PLTGOT`, or the word that holds Mach-O's `dyld_stub_binder`. And the word that the loader fills when it
   * is asked for entry `index` of `DT_JMPREL`, or for the lazy binding at that offset.
   */
  readonly lazy?: { readonly table: bigint; slotOf(index: number): bigint | undefined } | undefined;
  /** The names that it wants from other files, where that is quicker to tell than from its relocations. */
  imports?(): ReadonlySet<string>;
  /** Its exports as the loader reads them, where the symbol tables may tell another story. */
  offers?(): Iterable<Offer>;
  /** The function that chooses which code an indirect function's name stands for, if a symbol says. */
  resolverOf?(name: string): bigint | undefined;
}

type Described = Pick<InputSection, "name" | "role" | "size" | "alignment" | "bytes"> & Partial<InputSection>;

export function inputSection(described: Described): InputSection {
  return { isReplaceable: false, isKept: false, cuts: [], fixups: [], hints: [], ...described };
}

/** A common symbol is zero fill that the linker finds a place for. */
export function commonSection(name: string, size: number, alignment: number): InputSection {
  return inputSection({ name: `common ${name}`, role: "data", size, alignment, bytes: undefined, isReplaceable: true });
}

export function placeIn(section: InputSection, offset: number): InputSymbol {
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

/** The number that a field holds before linking. All three formats keep it little-endian on the CPUs that we read. */
export function storedAddend({ name, bytes }: InputSection, offset: number, size: number): bigint {
  if (!bytes || offset + size > bytes.length) {
    throw new FormatError(`a relocation of ${name} is at offset ${offset}, outside its bytes`);
  }
  return size === 8 ? bytes.readBigInt64LE(offset) : BigInt(bytes.readIntLE(offset, size));
}

export function cutsEvery(step: number, size: number): number[] {
  return Array.from({ length: Math.floor(size / step) }, (_, index) => index * step);
}

/** After each string, whose characters have `width` bytes. */
export function stringCuts(bytes: Buffer, width: number): number[] {
  const cuts = [];
  for (let end = width; end <= bytes.length; end += width) {
    if (bytes.readUIntLE(end - width, width) === 0) cuts.push(end);
  }
  return cuts;
}

/** Before each record of `.eh_frame`, which begins with the length of its rest. */
export function frameCuts(bytes: Buffer): number[] {
  const cuts = [];
  for (let at = 0; at + 4 <= bytes.length; at += 4 + bytes.readUInt32LE(at)) cuts.push(at);
  return cuts;
}

/** Sections may claim the same bytes of a file, and each is read into memory. */
export function checkTotal(sizes: readonly number[], fileSize: number): void {
  const total = sizes.reduce((sum, size) => sum + size, 0);
  if (total > fileSize) throw new FormatError(`its sections have ${total} bytes in all, but the file has ${fileSize}`);
}
