// Where the canister means a field to lead. This follows from the canister alone.
import { LITTLE_ENDIAN_32, readWord } from "../../formats/layout.ts";
import type { Fixup, InputSymbol } from "../../formats/linkable.ts";
import { type Atom, type Canister, isCode, type Spot } from "./atoms.ts";
import type { Rule } from "./cpus/cpu.ts";

export interface Intent {
  readonly symbol: InputSymbol;
  /** Undefined if the symbol lies outside the module. */
  readonly target: Spot | undefined;
  /** What the linker adds to the symbol to fill the field. */
  readonly addend: bigint;
  /** The part of that which belongs to the target, rather than to the way in which the code uses it. */
  readonly offset: bigint;
  /** Whether the linker may send it through a PLT entry or a veneer. */
  readonly mayUseStubs: boolean;
}

const NO_BYTES = Buffer.alloc(0);

export function fieldIn(bytes: Buffer, offset: number, { size }: Rule): bigint {
  return readWord(bytes, offset, size, LITTLE_ENDIAN_32);
}

export function intentOf(canister: Canister, atom: Atom, fixup: Fixup, rule: Rule): Intent {
  const symbol = canister.definitionOf(fixup.symbol);
  const word = fixup.addend === undefined ? fieldIn(atom.bytes ?? NO_BYTES, fixup.offset, rule) : 0n;
  const isCallable = symbol.isFunction || !symbol.section;
  if (rule.branch) {
    const stored = fixup.addend === undefined ? (rule.addend?.(word) ?? rule.branch(word, 0n)) : undefined;
    const addend = stored ?? (fixup.addend ?? 0n) + (rule.bias ?? 0n);
    // A function's symbol says whether it is Thumb code. For any other, the instruction does.
    const offset = canister.hasThumbBit && isCallable ? addend & ~1n : addend;
    return { symbol, target: targetOf(canister, symbol, offset), addend, offset, mayUseStubs: true };
  }
  const addend = fixup.addend ?? (rule.addend ?? rule.read)(word);
  const offset = offsetIn(symbol, atom, rule, addend);
  return {
    symbol,
    target: targetOf(canister, symbol, offset),
    addend,
    offset,
    mayUseStubs: isCallable && offset === 0n,
  };
}

function offsetIn(symbol: InputSymbol, atom: Atom, rule: Rule, addend: bigint): bigint {
  if (rule.slot) return rule.slot === "sum" ? addend : 0n;
  if (!symbol.isSection) return 0n;
  const isBiased = isCode(atom) && symbol.section?.role !== "literals";
  return isBiased ? addend + (rule.bias ?? 0n) : addend;
}

/** A named symbol takes its atom along, whatever is added to it. With a section's, the sum chooses the atom. */
function targetOf(canister: Canister, symbol: InputSymbol, offset: bigint): Spot | undefined {
  if (symbol.isSection) return canister.spotOf({ section: symbol.section, offset: symbol.offset + Number(offset) });
  const spot = canister.spotOf(symbol);
  return spot && { atom: spot.atom, offset: spot.offset + Number(offset) };
}
