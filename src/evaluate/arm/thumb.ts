// Thumb's two sizes of instruction, and the IT blocks that make either conditional.
import { field } from "../bits.ts";
import type { Machine } from "../machine.ts";
import { InstructionTable } from "../table.ts";
import { coprocessorRows } from "./coprocessor.ts";
import { forgetFlags, isInItBlock, itBlockContinues, itState, setItState } from "./registers.ts";
import { narrowRows } from "./thumb16.ts";
import { arithmeticRows } from "./thumb32-arithmetic.ts";
import { controlRows } from "./thumb32-control.ts";
import { moveRows } from "./thumb32-moves.ts";

export const THUMB16 = new InstructionTable(narrowRows);
export const THUMB32 = new InstructionTable(() => [
  ...controlRows(),
  ...moveRows(),
  ...arithmeticRows(),
  ...coprocessorRows("1110"),
]);

/** A first halfword of this value or more starts a 32-bit instruction. */
const FIRST_WIDE = 0xe800;
const BKPT_TOP_BYTE = 0xbe; // bkpt #imm8
/** A 16-bit instruction without a row is taken to be `svc`, which returns in r0. */
const SYSTEM_CALL_RESULT = 0;

export function executeThumb(m: Machine): void {
  const first = m.fetch(2);
  const word = first < FIRST_WIDE ? first : first * 0x10000 + m.fetch(2);
  if (isInItBlock(m)) executeInItBlock(m, word);
  else execute(m, word);
}

function execute(m: Machine, word: number): void {
  if (word < FIRST_WIDE) {
    if (!THUMB16.execute(m, word)) m.unknownInstruction(SYSTEM_CALL_RESULT);
    return;
  }
  if (THUMB32.execute(m, word)) return;
  const rt = field(word, 12, 4);
  const rd = field(word, 8, 4);
  m.unknownInstruction(rt, rd);
  forgetFlags(m);
}

function executeInItBlock(m: Machine, word: number): void {
  const state = itState(m);
  const ignoresCondition = word >>> 8 === BKPT_TOP_BYTE;
  if (ignoresCondition || m.conditionHolds(field(state, 4, 4))) execute(m, word);
  setItState(m, itBlockContinues(m) ? advanced(state) : 0);
}

/** The manual's ITAdvance: the top three bits stay, and the other five move up. */
function advanced(state: number): number {
  return (field(state, 5, 3) << 5) | (field(state, 0, 4) << 1);
}
