// AArch64.
import { field } from "../bits.ts";
import type { InstructionSet, Machine } from "../machine.ts";
import { InstructionTable } from "../table.ts";
import { unknown } from "../value.ts";
import { immediateRows, registerRows } from "./arithmetic-rows.ts";
import { findCalls, findReferences } from "./code-search.ts";
import { controlRows } from "./control.ts";
import { moveRows, unmodelledMoveRows } from "./move-rows.ts";
import { LR, SP, unknownWithFlags, ZERO } from "./registers.ts";
import { vectorRows } from "./vector.ts";

export const A64 = new InstructionTable(() => [
  ...immediateRows(),
  ...controlRows(),
  ...moveRows(),
  ...registerRows(),
  ...unmodelledMoveRows(),
  ...vectorRows(),
]);

const SHADOW_STACK_POINTER = 18;

export const aarch64: InstructionSet = {
  stackPointer: SP,
  resultRegister: 0,
  linkRegister: LR,
  zeroRegister: ZERO,
  convention: ({ system }) => ({
    registers: [0, 1, 2, 3, 4, 5, 6, 7],
    stackOffset: 0,
    variadicOnStack: system === "apple",
  }),
  enter: (m) => m.set(SHADOW_STACK_POINTER, unknown(64, { isStack: true })),
  execute,
  findCalls,
  findReferences,
};

function execute(m: Machine): void {
  const word = m.fetch(4);
  if (A64.execute(m, word)) return;
  // No row matches. Clobber each register field that an instruction can write: Rd, a base Rn, and a status Rs.
  const [rd, rn, rs] = [field(word, 0, 5), field(word, 5, 5), field(word, 16, 5)];
  unknownWithFlags(m, rd, rn, rs);
}
