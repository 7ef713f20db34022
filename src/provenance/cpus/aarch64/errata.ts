// Linkers work round two faults of the Cortex-A53 by moving one instruction out of line, or by shortening an ADRP.
import { changedUnits, instruction, type LinkedCode, wordIn, wordsAt } from "../cpu.ts";
import {
  adrOffset,
  isAdr,
  isAdrp,
  isB,
  isLoadOrStore,
  offset26,
  PAGE_BITS,
  pageOf,
  rd,
  withPage,
} from "./instructions.ts";

/** Erratum 843419 needs an ADRP in one of the last two words of a page. */
const FIRST_RISKY_WORD = 0xff8n;
/** Erratum 835769. */
const isMultiplyAccumulate = instruction("1 00 11011 ... ..... . ..... ..... .....");

export function undoErrata(code: LinkedCode): void {
  for (const offset of changedUnits(code, 4)) {
    const restored = shortenedAdrp(code, offset) ?? movedInstruction(code, offset);
    if (restored !== undefined) code.linked.writeUInt32LE(Number(restored), offset);
  }
}

function isRiskyAdrp({ original, address }: LinkedCode, offset: number): boolean {
  return ((address + BigInt(offset)) & PAGE_BITS) >= FIRST_RISKY_WORD && isAdrp(wordIn(original, offset));
}

/** An ADR of the very page. */
function shortenedAdrp(code: LinkedCode, offset: number): bigint | undefined {
  const original = wordIn(code.original, offset) ?? 0n;
  const linked = wordIn(code.linked, offset) ?? 0n;
  if (!isAdr(linked) || !isRiskyAdrp(code, offset) || rd(linked) !== rd(original)) return undefined;
  const place = code.address + BigInt(offset);
  const target = place + adrOffset(linked);
  return target === pageOf(target) ? withPage(original, place, target) : undefined;
}

/** A branch to a patch, which has the instruction and a branch back. */
function movedInstruction(code: LinkedCode, offset: number): bigint | undefined {
  const original = wordIn(code.original, offset);
  const linked = wordIn(code.linked, offset) ?? 0n;
  if (!isB(linked)) return undefined;
  const followsAdrp = isRiskyAdrp(code, offset - 8) || isRiskyAdrp(code, offset - 12);
  if (!(followsAdrp && isLoadOrStore(original)) && !isMultiplyAccumulate(original)) return undefined;

  const place = code.address + BigInt(offset);
  const patch = place + offset26(linked);
  const [moved, back = 0n] = wordsAt(code.memory, patch, 2);
  if (!isB(back) || patch + offset26(back) !== place) return undefined;
  code.memory.explain(patch, 8);
  return moved;
}
