// s390x. An instruction is one to three halfwords, and its first two bits say how many.
import { field } from "../bits.ts";
import { type CallVisitor, firstAligned, viewOf } from "../code-search.ts";
import type { InstructionSet, Machine } from "../machine.ts";
import type { Program } from "../program.ts";
import { InstructionTable, type Row } from "../table.ts";
import { arithmeticRows } from "./arithmetic.ts";
import { controlRows } from "./control.ts";
import { logicRows } from "./logic.ts";
import { moveRows } from "./moves.ts";
import { CONDITION_CODE, LINK, R2, SP } from "./registers.ts";
import { storageRows } from "./storage.ts";

let allRows: readonly Row[] | undefined;

function rowsOf(halfwords: number): Row[] {
  allRows ??= [...moveRows(), ...controlRows(), ...arithmeticRows(), ...logicRows(), ...storageRows()];
  return allRows.filter(({ pattern }) => halfwordsOf(Number.parseInt(pattern.slice(0, 2), 2)) === halfwords);
}

export const ONE_HALFWORD = new InstructionTable(() => rowsOf(1));
export const TWO_HALFWORDS = new InstructionTable(() => rowsOf(2));
export const THREE_HALFWORDS = new InstructionTable(() => rowsOf(3));

/** The first halfword of `brasl %r14`. */
const BRASL_R14 = 0xc0e5;

// First opcode bytes of instructions that have no row, and are taken to write no general register.
const VECTOR = 0xe7;
const FLOAT_STORAGE = 0xed;
const RELATIVE_IMMEDIATE = 0xa7;
/** By the first hex digit: SI and SS have no R1, and RRE has it in its last byte. */
const [SI_GROUP, RRE_GROUP, SS_GROUP] = [0x9, 0xb, 0xd];

export const s390x: InstructionSet = {
  stackPointer: SP,
  resultRegister: R2,
  linkRegister: LINK,
  convention: () => ({ registers: [2, 3, 4, 5, 6], stackOffset: 160 }),
  execute,
  findCalls,
};

function halfwordsOf(lengthCode: number): number {
  if (lengthCode === 0b00) return 1;
  return lengthCode === 0b11 ? 3 : 2;
}

function execute(m: Machine): void {
  const head = m.fetch(2);
  const halfwords = halfwordsOf(field(head, 14, 2));
  let word = head;
  for (let count = 1; count < halfwords; count++) word = word * 0x10000 + m.fetch(2);
  const table = [ONE_HALFWORD, TWO_HALFWORDS, THREE_HALFWORDS][halfwords - 1];
  if (!table?.execute(m, word)) m.unknownInstruction(CONDITION_CODE, ...likelyWritten(head, word));
}

function likelyWritten(head: number, word: number): number[] {
  const first = field(head, 8, 8);
  const group = field(head, 12, 4);
  if ([VECTOR, FLOAT_STORAGE, RELATIVE_IMMEDIATE].includes(first) || [SI_GROUP, SS_GROUP].includes(group)) return [];
  return [field(group === RRE_GROUP ? word : head, 4, 4)];
}

function findCalls(_program: Program, code: Buffer, address: bigint, visit: CallVisitor): void {
  const view = viewOf(code);
  const last = code.length - 6;
  for (let site = firstAligned(address, 2); site <= last; site += 2) {
    if (view.getUint16(site) === BRASL_R14) visit(site, site + 2 * view.getInt32(site + 2));
  }
}
