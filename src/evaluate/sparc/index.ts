// SPARC, 32 and 64 bit.
import { field, signedField } from "../bits.ts";
import { forEachMatchingWord } from "../code-search.ts";
import type { InstructionSet, Machine } from "../machine.ts";
import { InstructionTable } from "../table.ts";
import { add } from "../value.ts";
import { CALL_SIZE } from "./control.ts";
import { G0, ICC, O0, O7, SP, XCC } from "./registers.ts";
import { v8Rows, v9Rows } from "./rows.ts";

export const SPARC = new InstructionTable(() => [...v8Rows(), ...v9Rows()]);

/** `call disp30`, as a mask and the value of the bits under it. */
const CALL = [0xc000_0000, 0x4000_0000] as const;
/** `ta`, trap always. It has no row, because it makes system calls and so cannot be tested with random operands. */
const TRAP_ALWAYS = { mask: 0xdff8_0000, bits: 0x91d0_0000 };

export const sparc: InstructionSet = {
  stackPointer: SP,
  resultRegister: O0,
  linkRegister: O7,
  zeroRegister: G0,
  convention: () => ({ registers: [8, 9, 10, 11, 12, 13] }),
  // The link register holds the address of the call, not the one to return to.
  enter: (m) => m.set(O7, add(m.get(O7), -CALL_SIZE, m.pointerBits)),
  execute,
  findCalls(_program, code, address, visit) {
    forEachMatchingWord(code, address, false, CALL, (site, word) => visit(site, site + 4 * signedField(word, 0, 30)));
  },
};

function execute(m: Machine): void {
  const word = m.fetch(4);
  if (SPARC.execute(m, word)) return;
  if ((word & TRAP_ALWAYS.mask) >>> 0 === TRAP_ALWAYS.bits) m.trap();
  const rd = field(word, 25, 5);
  m.unknownInstruction(rd, ICC, XCC);
}
