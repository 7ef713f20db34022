// The Cortex-A8 can mispredict a 32-bit Thumb branch that lies across two pages. Linkers send such a branch through a
// veneer, even one that has no relocation.
import { bitsOf, instruction, type LinkedCode, wordIn, wordsAt } from "../cpu.ts";
import {
  armBranch,
  isB,
  isThumbB,
  isThumbBCond,
  isThumbBl,
  isThumbBlx,
  thumbBranch,
  thumbConditionalBranch,
} from "./instructions.ts";

const PAGE_SIZE = 0x1000;
const LAST_HALFWORD = 0xffen;
/** A 16-bit conditional branch over the 32-bit instruction that follows it. */
const isSkip = instruction("1101 cccc 00000001");
const conditionOf = (word: bigint) => bitsOf(word, 6, 4);

export function undoErratum(code: LinkedCode): void {
  const first = Number(BigInt.asUintN(12, LAST_HALFWORD - code.address));
  for (let offset = first; offset + 4 <= code.original.length; offset += PAGE_SIZE) {
    const original = wordIn(code.original, offset) ?? 0n;
    const linked = wordIn(code.linked, offset) ?? 0n;
    if (original === linked) continue;
    const place = code.address + BigInt(offset);
    const isConditional = isThumbBCond(original);
    const target = isConditional
      ? conditionalVeneer(code, original, linked, place)
      : veneer(code, original, linked, place);
    if (target === undefined) continue;

    const [fixup, rule] = [...code.rules].find(([{ offset: at }]) => at === offset) ?? [];
    const destination = isConditional ? thumbConditionalBranch : thumbBranch;
    if (!fixup && target !== destination(original, place)) continue;
    // An unconditional branch with a relocation needs no help: its veneer is followed like any other.
    if (fixup && !isConditional) continue;
    code.original.copy(code.linked, offset, offset, offset + 4);
    if (fixup && rule)
      code.rules.set(fixup, { ...rule, addend: (word) => destination(word, 0n), branch: () => target });
  }
}

/** The same kind of branch, to one that goes on to the destination. */
function veneer({ memory }: LinkedCode, original: bigint, linked: bigint, place: bigint): bigint | undefined {
  const kind = [isThumbB, isThumbBl, isThumbBlx].find((isKind) => isKind(original));
  if (!kind?.(linked)) return undefined;
  const address = thumbBranch(linked, place) & ~1n;
  const [word = 0n] = wordsAt(memory, address, 1);
  const isArm = kind === isThumbBlx;
  if (isArm ? !isB(word) : !isThumbB(word)) return undefined;
  memory.explain(address, 4);
  return isArm ? armBranch(word, address) : thumbBranch(word, address);
}

/** lld keeps the condition in place. bfd and gold move it to the veneer, which branches back if it fails. */
function conditionalVeneer(
  { memory }: LinkedCode,
  original: bigint,
  linked: bigint,
  place: bigint,
): bigint | undefined {
  const isKept = isThumbBCond(linked) && conditionOf(linked) === conditionOf(original);
  if (!isKept && !isThumbB(linked)) return undefined;
  const start = (isKept ? thumbConditionalBranch(linked, place) : thumbBranch(linked, place)) & ~1n;
  const branchAt = (address: bigint) => {
    const [word = 0n] = wordsAt(memory, address, 1);
    return isThumbB(word) ? thumbBranch(word, address) : undefined;
  };
  if (isKept) {
    memory.explain(start, 4);
    return branchAt(start);
  }
  const [first = 0n] = wordsAt(memory, start, 1);
  const skipsWhenTrue = isSkip(bitsOf(first, 0, 16)) && bitsOf(first, 8, 4) === conditionOf(original);
  if (!skipsWhenTrue || branchAt(start + 2n) !== place + 4n + 1n) return undefined;
  memory.explain(start, 10);
  return branchAt(start + 6n);
}
