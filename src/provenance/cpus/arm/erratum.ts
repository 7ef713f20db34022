// Undoes the linkers' workaround for Cortex-A8 erratum 657417. That CPU can mispredict a 32-bit Thumb branch that spans
// two 4 KiB pages, so a linker redirects such a branch to a veneer, which goes on to the destination. It does so even
// for a branch without a relocation, whose bytes would otherwise have to equal the canister's.
//
// Only a branch in the last halfword of a page is considered. With no relocation, the veneer must go where the
// canister's branch went. With one, the veneer's destination is checked later, as that of any field is.
import { bitsOf, instructionMatcher, type LinkedCode, wordIn, wordsAt } from "../cpu.ts";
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
/** `b<cond>.n .+6`, which skips the 32-bit instruction after it. */
const isConditionalSkip = instructionMatcher("1101 cccc 00000001");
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
      ? conditionalVeneerTarget(code, original, linked, place)
      : unconditionalVeneerTarget(code, original, linked, place);
    if (target === undefined) continue;

    const [fixup, rule] = [...code.rules].find(([{ offset: at }]) => at === offset) ?? [];
    const destination = isConditional ? thumbConditionalBranch : thumbBranch;
    if (!fixup && target !== destination(original, place)) continue;
    // An unconditional branch with a relocation is left as it is: its veneer is followed like any other trampoline.
    if (fixup && !isConditional) continue;
    code.original.copy(code.linked, offset, offset, offset + 4);
    if (fixup && rule)
      code.rules.set(fixup, { ...rule, implicitAddend: (word) => destination(word, 0n), branchTarget: () => target });
  }
}

/** A B.W, BL or BLX keeps its kind, and its veneer is a single branch. Returns where that goes. */
function unconditionalVeneerTarget(
  { memory }: LinkedCode,
  original: bigint,
  linked: bigint,
  place: bigint,
): bigint | undefined {
  const kind = [isThumbB, isThumbBl, isThumbBlx].find((isKind) => isKind(original));
  if (!kind?.(linked)) return undefined;
  const address = thumbBranch(linked, place) & ~1n;
  const [word = 0n] = wordsAt(memory, address, 1);
  const isArm = kind === isThumbBlx;
  if (isArm ? !isB(word) : !isThumbB(word)) return undefined;
  memory.markLinkerGenerated(address, 4);
  return isArm ? armBranch(word, address) : thumbBranch(word, address);
}

/**
 * Returns where a redirected conditional branch goes when it is taken. There are two forms:
 * - lld:           `b<cond>.w veneer`, and the veneer is `b.w target`.
 * - bfd and gold:  `b.w veneer`, and the veneer is `b<cond>.n 1f; b.w next_instruction; 1: b.w target`.
 */
function conditionalVeneerTarget(
  { memory }: LinkedCode,
  original: bigint,
  linked: bigint,
  place: bigint,
): bigint | undefined {
  const keepsCondition = isThumbBCond(linked) && conditionOf(linked) === conditionOf(original);
  if (!keepsCondition && !isThumbB(linked)) return undefined;
  const start = (keepsCondition ? thumbConditionalBranch(linked, place) : thumbBranch(linked, place)) & ~1n;
  const branchAt = (address: bigint) => {
    const [word = 0n] = wordsAt(memory, address, 1);
    return isThumbB(word) ? thumbBranch(word, address) : undefined;
  };
  if (keepsCondition) {
    memory.markLinkerGenerated(start, 4);
    return branchAt(start);
  }
  const [first = 0n] = wordsAt(memory, start, 1);
  const skipsWhenTrue = isConditionalSkip(bitsOf(first, 0, 16)) && bitsOf(first, 8, 4) === conditionOf(original);
  if (!skipsWhenTrue || branchAt(start + 2n) !== place + 4n + 1n) return undefined;
  memory.markLinkerGenerated(start, 10);
  return branchAt(start + 6n);
}
