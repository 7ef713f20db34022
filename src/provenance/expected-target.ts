// Works out what each of the canister's relocations refers to. This uses the canister alone, never the examined image.
//
// A relocation gives a symbol S and an addend A, but S + A is not always the thing referred to. On x86, the addend of a
// PC-relative field also makes up for the distance to the end of the instruction, and a compiler may fold part of an
// array index into it. The distinction matters because atoms move independently of each other: the target decides
// which atom's address the linker put into the field.
import { LITTLE_ENDIAN_32, readWord } from "../../formats/layout.ts";
import type { Fixup, InputSymbol } from "../../formats/linkable.ts";
import { type Atom, type Canister, type CanisterLocation, isCode } from "./atoms.ts";
import type { Cpu, RelocationRule } from "./cpus/cpu.ts";

export interface ExpectedTarget {
  readonly symbol: InputSymbol;
  /** The symbol plus `targetOffset`. Undefined if the canister does not define the symbol. */
  readonly target: CanisterLocation | undefined;
  /** The relocation's addend. For a branch, the distance from the symbol to where the branch goes. */
  readonly addend: bigint;
  /** The part of the addend that selects the target. The remainder only changes the value in the field. */
  readonly targetOffset: bigint;
  /** Whether the linker may point the field at a trampoline (a PLT entry, veneer or thunk) instead of the target. */
  readonly mayUseTrampoline: boolean;
}

const NO_BYTES = Buffer.alloc(0);

/** The word that holds a relocated field: the field itself, or the whole instruction that it is a part of. */
export function readFieldWord(bytes: Buffer, offset: number, { size }: RelocationRule): bigint {
  return readWord(bytes, offset, size, LITTLE_ENDIAN_32);
}

export function expectedTargetOf(canister: Canister, atom: Atom, fixup: Fixup, rule: RelocationRule): ExpectedTarget {
  const symbol = canister.definitionOf(fixup.symbol);
  // Without an explicit addend (as in ELF's REL format), the addend is stored in the field.
  const word = fixup.addend === undefined ? readFieldWord(atom.bytes ?? NO_BYTES, fixup.offset, rule) : 0n;
  const mayBeFunction = symbol.isFunction || !symbol.section;
  if (rule.branchTarget) {
    const addend =
      fixup.addend === undefined
        ? (rule.implicitAddend?.(word) ?? rule.branchTarget(word, 0n))
        : fixup.addend + (rule.pcOffset ?? 0n);
    // A function's symbol already has the Thumb bit if it needs one. For any other symbol the instruction supplies it.
    const targetOffset = canister.hasThumbBit && mayBeFunction ? addend & ~1n : addend;
    return {
      symbol,
      target: locateTarget(canister, symbol, targetOffset),
      addend,
      targetOffset,
      mayUseTrampoline: true,
    };
  }
  const addend = fixup.addend ?? (rule.implicitAddend ?? rule.decode)(word);
  const targetOffset = targetOffsetOf(symbol, atom, rule, addend);
  return {
    symbol,
    target: locateTarget(canister, symbol, targetOffset),
    addend,
    targetOffset,
    mayUseTrampoline: mayBeFunction && targetOffset === 0n,
  };
}

/**
 * For a field that is not a branch:
 * - Through the GOT, the target is what the GOT entry holds.
 * - With a named symbol, the target is the symbol itself, whatever is added to it.
 * - With a section symbol, only the addend says what is meant. In code it is first corrected for the distance between
 *   the field and the PC, unless the section holds mergeable literals: linkers choose those by the plain addend.
 */
function targetOffsetOf(symbol: InputSymbol, atom: Atom, rule: RelocationRule, addend: bigint): bigint {
  if (rule.gotEntry) return rule.gotEntry === "symbol+addend" ? addend : 0n;
  if (!symbol.isSection) return 0n;
  const needsPcOffset = isCode(atom) && symbol.section?.role !== "literals";
  return needsPcOffset ? addend + (rule.pcOffset ?? 0n) : addend;
}

/** An offset from a named symbol stays relative to that symbol's atom. An offset into a section selects the atom. */
function locateTarget(canister: Canister, symbol: InputSymbol, offset: bigint): CanisterLocation | undefined {
  if (symbol.isSection) return canister.locationOf({ section: symbol.section, offset: symbol.offset + Number(offset) });
  const location = canister.locationOf(symbol);
  return location && { atom: location.atom, offset: location.offset + Number(offset) };
}

/** The function that an entry of a constructor, destructor or unwind table is for: its first relocation's target. */
export function functionOfEntry(canister: Canister, cpu: Cpu, entry: Atom): CanisterLocation | undefined {
  const [fixup] = entry.fixups;
  const rule = fixup && cpu.ruleFor(fixup);
  if (!fixup || !rule?.size || fixup.offset + rule.size > entry.size) return undefined;
  return expectedTargetOf(canister, entry, fixup, rule).target;
}
