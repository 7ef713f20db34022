// Undoes the linkers' workarounds for two errata of the Cortex-A53.
// - 843419 affects an ADRP in the last two words of a page, with a load or store two or three instructions later. The
//   linker replaces the ADRP with an ADR, or moves the load or store out of line.
// - 835769 affects a 64-bit multiply-accumulate after a memory access. The linker moves the multiply out of line.
// A workaround is accepted only on such an instruction. Any other change is left for the byte comparison to report.
import { changedWords, instructionMatcher, type LinkedCode, PAGE_OFFSET_MASK, wordIn, wordsAt } from "../cpu.ts";
import { adrOffset, isAdr, isAdrp, isB, isLoadOrStore, offset26, pageOf, rd, withPage } from "./instructions.ts";

const FIRST_AFFECTED_PAGE_OFFSET = 0xff8n;
const isMultiplyAccumulate = instructionMatcher("1 00 11011 ... ..... . ..... ..... .....");

export function undoErrata(code: LinkedCode): void {
  for (const offset of changedWords(code)) {
    const restored = adrpFromAdr(code, offset) ?? instructionFromPatch(code, offset);
    if (restored !== undefined) code.linked.writeUInt32LE(Number(restored), offset);
  }
}

function isAdrpAtPageEnd({ original, address }: LinkedCode, offset: number): boolean {
  return (
    ((address + BigInt(offset)) & PAGE_OFFSET_MASK) >= FIRST_AFFECTED_PAGE_OFFSET && isAdrp(wordIn(original, offset))
  );
}

/** If the ADRP has become an ADR that puts the start of a page into the same register, returns the equivalent ADRP. */
function adrpFromAdr(code: LinkedCode, offset: number): bigint | undefined {
  const original = wordIn(code.original, offset) ?? 0n;
  const linked = wordIn(code.linked, offset) ?? 0n;
  if (!isAdr(linked) || !isAdrpAtPageEnd(code, offset) || rd(linked) !== rd(original)) return undefined;
  const place = code.address + BigInt(offset);
  const target = place + adrOffset(linked);
  return target === pageOf(target) ? withPage(original, place, target) : undefined;
}

/** If the instruction has become `b patch`, and the patch is `instruction; b next`, returns the one in the patch. */
function instructionFromPatch(code: LinkedCode, offset: number): bigint | undefined {
  const original = wordIn(code.original, offset);
  const linked = wordIn(code.linked, offset) ?? 0n;
  if (!isB(linked)) return undefined;
  const followsAdrp = isAdrpAtPageEnd(code, offset - 8) || isAdrpAtPageEnd(code, offset - 12);
  if (!(followsAdrp && isLoadOrStore(original)) && !isMultiplyAccumulate(original)) return undefined;

  const place = code.address + BigInt(offset);
  const patch = place + offset26(linked);
  const [moved, back = 0n] = wordsAt(code.memory, patch, 2);
  if (!isB(back) || patch + offset26(back) !== place) return undefined;
  code.memory.markLinkerGenerated(patch, 8);
  return moved;
}
