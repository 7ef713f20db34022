// Vector and x87 registers are not modelled, so what leaves them is unknown and what stays in them does not matter.
import type { Machine } from "../machine.ts";
import { unknown } from "../value.ts";
import type { Instruction } from "./decode.ts";
import { addressOf, write } from "./operands.ts";

const STORES = [0x111, 0x113, 0x117, 0x129, 0x12b, 0x17f, 0x1d6, 0x1e7];
const TO_INTEGER = [0x12c, 0x12d, 0x150, 0x1c5, 0x1d7];
const HALF_MOVES = [0x112, 0x113, 0x116, 0x117, 0x17e, 0x1d6];
/** fldz, fstp and ffreep, by opcode and extension. Compilers wipe the x87 stack with them. */
const X87_WIPES = [0xd905, 0xdd03, 0xdf00];
const MASKED_STORE = 0x1f7;

export function executeVector(m: Machine, i: Instruction): boolean {
  const { opcode } = i;
  const address = addressOf(m, i);
  if (opcode === 0x17e && i.variant !== 0xf3) write(m, i, "rm", Math.max(i.bits, 32), unknown());
  else if (TO_INTEGER.includes(opcode)) m.set(i.reg, unknown());
  else if (!isVectorOnly(i)) return false;
  else if (address !== undefined) m.moveUnmodelled(!STORES.includes(opcode), address, accessSize(i));
  return true;
}

function isVectorOnly({ opcode, address, reg, vectorSize }: Instruction): boolean {
  if (opcode < 0x100) return address === undefined && X87_WIPES.includes((opcode << 8) | (reg & 7));
  const row = opcode >> 3;
  if (opcode >> 4 === 0x14) return vectorSize !== undefined;
  if (opcode >= 0x1d0) return opcode < 0x1ff && opcode !== MASKED_STORE;
  return (
    row === 0x22 ||
    opcode >> 2 === 0x4a ||
    (opcode > 0x150 && opcode < 0x178) ||
    opcode >> 2 === 0x5f ||
    opcode === 0x1c6
  );
}

function accessSize({ opcode, variant, bits, vectorSize }: Instruction): number {
  if (opcode === 0x16e) return bits === 64 ? 8 : 4;
  if (opcode >> 1 === 0x88 && variant >= 0xf2) return variant === 0xf2 ? 8 : 4;
  const isMmx = variant === 0 && opcode >= 0x160 && opcode !== 0x1c6;
  return isMmx || HALF_MOVES.includes(opcode) ? 8 : (vectorSize ?? 16);
}
