// RISC-V, 32 and 64 bit.
import { field } from "../bits.ts";
import { type CallVisitor, firstAligned, viewOf } from "../code-search.ts";
import type { InstructionSet, Machine } from "../machine.ts";
import type { Program } from "../program.ts";
import { InstructionTable } from "../table.ts";
import { base32Rows, base64Rows, baseRows } from "./base.ts";
import { compressed32Rows, compressed64Rows, compressedRows } from "./compressed.ts";
import { A0, GP, RA, SP, ZERO } from "./semantics.ts";

export const RV32 = new InstructionTable(() => [...baseRows(), ...base32Rows()]);
export const RV64 = new InstructionTable(() => [...baseRows(), ...base64Rows()]);
export const RV32C = new InstructionTable(() => [...compressedRows(), ...compressed32Rows()]);
export const RV64C = new InstructionTable(() => [...compressedRows(), ...compressed64Rows()]);

/** The low two bits of every instruction that is not compressed. */
const FULL_SIZE = 0b11;
const OPCODE = 0x7f;
const AUIPC = 0x17; // auipc rd, imm20
const OPCODE_AND_RD = 0xfff;
const JAL_RA = (RA << 7) | 0x6f; // jal ra, offset
const JALR_RA = (RA << 7) | 0x67; // jalr ra, imm12(rs1)

export const riscv: InstructionSet = {
  stackPointer: SP,
  resultRegister: A0,
  linkRegister: RA,
  zeroRegister: ZERO,
  convention: () => ({ registers: [10, 11, 12, 13, 14, 15, 16, 17] }),
  enter(m) {
    if (m.program.globalPointer !== undefined) m.set(GP, m.program.globalPointer);
  },
  execute,
  findCalls,
};

function execute(m: Machine): void {
  const [full, compressed] = m.pointerBits === 64 ? [RV64, RV64C] : [RV32, RV32C];
  const low = m.fetch(2);
  if ((low & FULL_SIZE) !== FULL_SIZE) {
    if (!compressed.execute(m, low)) m.unknownInstruction();
    return;
  }
  const word = m.fetch(2) * 0x10000 + low;
  const rd = field(word, 7, 5);
  if (!full.execute(m, word)) m.unknownInstruction(rd);
}

/** Finds `jal ra, target`, and the pair `auipc` and `jalr ra` that the `call` pseudo-instruction expands to. */
function findCalls(_program: Program, code: Buffer, address: bigint, visit: CallVisitor): void {
  const view = viewOf(code);
  const last = code.length - 4;
  for (let site = firstAligned(address, 2); site <= last; site += 2) {
    const word = view.getInt32(site, true);
    if ((word & OPCODE_AND_RD) === JAL_RA) visit(site, site + jumpDistance(word));
    if ((word & OPCODE_AND_RD) !== JALR_RA || site < 4) continue;
    const before = view.getInt32(site - 4, true);
    if ((before & OPCODE) === AUIPC) visit(site, site - 4 + (before & ~OPCODE_AND_RD) + (word >> 20));
  }
}

/** JAL's immediate, whose bits are in the order 20|10:1|11|19:12. */
function jumpDistance(word: number): number {
  return ((word >> 31) << 20) | (field(word, 21, 10) << 1) | (field(word, 20, 1) << 11) | (field(word, 12, 8) << 12);
}
