// Semantics of SPARC's branches, calls and returns.
import { field } from "../bits.ts";
import type { Machine } from "../machine.ts";
import type { Fields } from "../table.ts";
import { add, isKnown, type Value } from "../value.ts";
import { ALWAYS, NEVER, testCodes, testRegister } from "./conditions.ts";
import { G0, O7, restoreWindow, sum } from "./registers.ts";

/** The size of a call together with its delay slot. */
export const CALL_SIZE = 8;

// Values of the fields op and op3.
const ARITHMETIC = 0b10;
const OR = 0b000010;
const RESTORE = 0b111101;

const afterDelaySlot = (m: Machine) => m.pc + BigInt(CALL_SIZE);

export function relative(m: Machine, words: number): Value {
  return add(m.pc, 4 * words, 64);
}

export function transfer(m: Machine, target: Value, link: number): void {
  // Alignment is judged relative to this instruction, since a user may give a load address that is itself misaligned.
  const isMisaligned = isKnown(target) && (target - m.pc) % 4n !== 0n;
  if (isMisaligned) m.trap();
  m.registers[link] = m.pc;
  if (link === O7 && !isTailCall(m)) m.call(target, afterDelaySlot(m));
  else m.jump(target);
  m.delay();
}

/**
 * A call is a tail call if its delay slot is `restore` or `mov …, %o7` (an `or`): either discards the return address.
 */
function isTailCall(m: Machine): boolean {
  const delaySlot = m.peek(4) ?? 0;
  const op = field(delaySlot, 30, 2);
  const rd = field(delaySlot, 25, 5);
  const op3 = field(delaySlot, 19, 6);
  return op === ARITHMETIC && (op3 === RESTORE || (op3 === OR && rd === O7));
}

export function returnFromWindow(m: Machine, f: Fields<"s" | "o">): void {
  const target = sum(m, f);
  restoreWindow(m);
  transfer(m, target, G0);
}

/** A branch that annuls skips its delay slot if it is not taken. */
function branch(m: Machine, isTaken: boolean, annuls: number, words: number): void {
  if (isTaken) transfer(m, relative(m, words), G0);
  else if (annuls) m.jump(afterDelaySlot(m));
}

export function branchOnCodes(m: Machine, { a, c }: Fields<"a" | "c">, words: number, codes?: number): void {
  // BA is the exception: it annuls although it is taken.
  if (c === ALWAYS && a) m.jump(relative(m, words));
  else if (c === ALWAYS || c === NEVER) branch(m, c === ALWAYS, a, words);
  else branch(m, m.decide(testCodes(m, c, codes)), a, words);
}

export function branchOnRegister(m: Machine, condition: number, { a, s }: Fields<"a" | "s">, words: number): void {
  branch(m, m.decide(testRegister(m, condition, s)), a, words);
}
