// What the proof must know of a CPU: how to decode its relocations, how linkers rewrite its instructions, and which
// trampolines they generate for it. Only exact, known forms are listed, since whatever is accepted here is accepted as
// a linker's work. All of these CPUs are little-endian.
import type { Fixup, LinkerTables, OptimizationHint } from "../../../formats/linkable.ts";
import type { PaddingTest } from "./padding.ts";

export { bitsOf } from "../../../formats/arm-immediates.ts";

/** The offset within the 4 KiB page that AArch64's ADRP counts in. */
export const PAGE_OFFSET_MASK = 0xfffn;

/**
 * How to decode one type of static relocation, like BFD's "howto". `word` is the `size` bytes at the relocation's
 * offset: the field itself, or the instruction that contains it. `place` is their address, the ABIs' P.
 */
export interface RelocationRule {
  readonly name: string;
  readonly size: number;
  /** The bits of the word that the linker may change. Undefined if the word is all field. */
  readonly fieldMask?: number;
  /** Extracts the field's value, scaled and shifted into position. */
  decode(word: bigint): bigint;
  /** Extracts the addend that an object stores in the field, where that is not what `decode` gives. */
  implicitAddend?(word: bigint): bigint;
  /**
   * What the value is relative to. `zero` is an absolute address, and `page` is the page that holds the place.
   * `page-offset` is the low 12 bits of an address, which need no dynamic relocation because images move by whole
   * pages.
   */
  readonly relativeTo: "zero" | "page-offset" | "place" | "page" | "got" | "got-page" | "image-base";
  /** Set if the field points to a GOT entry, and not to the target. It says what that entry holds. */
  readonly gotEntry?: "symbol" | "symbol+addend";
  /** If an address is split over several instructions, the bits of the address that this one holds. */
  readonly partMask?: bigint;
  /** Set for a call or jump: its destination, with bit 0 set for Thumb code. */
  branchTarget?(word: bigint, place: bigint): bigint;
  /** The distance from the place to the PC that the CPU adds. Assemblers subtract it from the addend. */
  readonly pcOffset?: bigint;
  /** A further test of the linked word, where `fieldMask` alone would let through more than a linker writes. */
  isLegalChange?(original: bigint, linked: bigint): boolean;
  /**
   * Set if linkers relax this instruction: how many of its bytes come before the word. There may be relaxations that
   * are not known here, so an unknown change to such an instruction gives `undetermined` and not `differs`.
   */
  readonly relaxableBytesBefore?: number;
}

/** The linked image's memory, after dynamic relocation. */
export interface LinkedMemory {
  read(address: bigint, size: number): Buffer | undefined;
  /** Records that these bytes are a trampoline or a patch which has been decoded, so they may lie in a hashed range. */
  markLinkerGenerated(address: bigint, size: number): void;
}

/** One atom before and after the link. Offsets are relative to its start. */
export interface LinkedCode {
  readonly address: bigint;
  readonly original: Buffer;
  /**
   * A copy of the image's bytes. To undo a rewrite, restore the original instruction here, keeping the linked field.
   */
  readonly linked: Buffer;
  /** How to decode each field. Undoing a rewrite may replace a rule, as when a field bypasses the GOT. */
  readonly rules: Map<Fixup, RelocationRule | undefined>;
  readonly hints: readonly OptimizationHint[];
  readonly memory: LinkedMemory;
}

/** Code that a linker generates only to jump on: a PLT entry, a Mach-O symbol stub, a veneer or a thunk. */
export interface Trampoline {
  readonly size: number;
  /** The destination, or with `isIndirect` the address of a pointer to it. */
  readonly to: bigint;
  readonly isIndirect?: boolean;
  /**
   * mold's x86 PLT entries tell the lazy binder which relocation to apply, in a register. This is what they put there.
   */
  readonly binderArgument?: number;
  /** It does not tell the lazy binder which pointer it jumps through, so that pointer must be bound at load time. */
  readonly needsEagerBinding?: boolean;
  /** The GOT's address, if the trampoline relies on its caller to have that in a register. */
  readonly got?: bigint;
}

export type LazyBindingInfo = NonNullable<LinkerTables["lazyBinding"]>;

export interface Cpu {
  /** Undefined for a relocation type that is not supported. */
  ruleFor(fixup: Fixup): RelocationRule | undefined;
  /** Undoes each relaxation and erratum workaround that has exactly a known form. */
  undoRewrites?(code: LinkedCode): void;
  /** Decodes the trampoline at `address`, if there is one. `got` is the GOT's address as the module computes it. */
  trampolineAt(memory: LinkedMemory, address: bigint, got: bigint | undefined): Trampoline | undefined;
  /**
   * A lazily bound GOT entry holds `initialTarget` until the first call through it. This tells whether the code there
   * calls the dynamic loader to bind that same entry. If not, the first call could go anywhere. `caller` is the
   * trampoline that jumps through the entry.
   */
  callsLazyBinder?(
    memory: LinkedMemory,
    initialTarget: bigint,
    gotEntry: bigint,
    lazy: LazyBindingInfo,
    caller?: Trampoline,
  ): boolean;
  /** The instructions with which linkers replace a call of an undefined weak symbol. */
  readonly weakCallNops?: readonly bigint[];
  /** Whether these bytes are what a linker puts between sections and functions. */
  readonly isPadding: PaddingTest;
}

const signed = (bits: number) => (word: bigint) => BigInt.asIntN(bits, word);

/** The rule for a field that is a signed integer of `size` bytes, unless `overrides` says otherwise. */
export function wordRule(
  name: string,
  size: number,
  relativeTo: RelocationRule["relativeTo"],
  overrides: Partial<RelocationRule> = {},
): RelocationRule {
  return { name, size, decode: signed(8 * size), relativeTo, ...overrides };
}

/** X86_64_RELOC_UNSIGNED or ARM64_RELOC_UNSIGNED: a pointer, or after a SUBTRACTOR the difference of two symbols. */
export function machOUnsigned({ size = 8, subtrahend }: Fixup): RelocationRule {
  return wordRule(subtrahend ? "SUBTRACTOR" : "UNSIGNED", size, "zero");
}

/** In 32-bit Mach-O there is no relocation type for the GOT. Any field may refer to a non-lazy pointer instead. */
export function withNonLazyPointer(rule: RelocationRule | undefined, fixup: Fixup): RelocationRule | undefined {
  if (!rule || !fixup.viaNonLazyPointer) return rule;
  return rule.branchTarget ? undefined : { ...rule, gotEntry: "symbol" };
}

/** For a relocation that only marks an instruction, and has no field. */
export const NO_OP_RULE: RelocationRule = { name: "none", size: 0, decode: () => 0n, relativeTo: "zero" };

/** Makes a test from an encoding as the CPU's manual draws it, high bit first. A letter or a dot matches either bit. */
export function instructionMatcher(pattern: string): (word: bigint | undefined) => boolean {
  const symbols = pattern.replaceAll(" ", "");
  const mask = BigInt(`0b${symbols.replaceAll("0", "1").replace(/[^1]/g, "0")}`);
  const bits = BigInt(`0b${symbols.replace(/[^1]/g, "0")}`);
  return (word) => word !== undefined && (word & mask) === bits;
}

/** The 32-bit word at `offset`, or undefined if that is out of bounds. */
export function wordIn(bytes: Buffer, offset: number): bigint | undefined {
  return offset >= 0 && offset + 4 <= bytes.length ? BigInt(bytes.readUInt32LE(offset)) : undefined;
}

/** Reads `count` 32-bit words, or fewer if the readable memory ends first. */
export function wordsAt(memory: LinkedMemory, address: bigint, count: number): bigint[] {
  for (let length = count; length > 0; length--) {
    const bytes = memory.read(address, 4 * length);
    if (bytes) return Array.from({ length }, (_, index) => BigInt(bytes.readUInt32LE(4 * index)));
  }
  return [];
}

/** The offsets of the 32-bit words in which the linked code differs from the canister's. */
export function* changedWords({ original, linked }: LinkedCode): Generator<number> {
  for (let offset = 0; offset + 4 <= original.length; offset += 4) {
    if (original.readUInt32LE(offset) !== linked.readUInt32LE(offset)) yield offset;
  }
}
