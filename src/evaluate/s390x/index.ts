// s390x: control flow, and the instructions that the table of forms cannot describe.
import { bit, field, signedField } from "../bits.ts";
import type { InstructionSet, Machine } from "../machine.ts";
import { firstAligned, viewOf } from "../scan.ts";
import { add, isKnown, known, select, unknown, type Value } from "../value.ts";
import { executeForm, executeOnMemory, executeOnPart, executeRotation, order } from "./arithmetic.ts";
import { ACCESS, addressOf, CONDITION_CODE, decode, FLOAT, type Instruction, relative, write } from "./decode.ts";
import { formOf } from "./forms.ts";

const LINK = 14;
const ALWAYS = 15;
const BRASL_R14 = 0xc0e5;
/** lzer and lzdr, with which compilers wipe registers. */
const FLOAT_ZEROING = [0xb374, 0xb375];

export const s390x: InstructionSet = {
  stackPointer: 15,
  result: 2,
  link: LINK,
  execute,
  findCalls(_program, code, address, visit) {
    const view = viewOf(code);
    const last = code.length - 6;
    for (let site = firstAligned(address, 2); site <= last; site += 2) {
      if (view.getUint16(site) === BRASL_R14) visit(site, site + view.getInt32(site + 2) * 2);
    }
  },
};

function execute(m: Machine): void {
  const i = decode(m);
  const form = formOf(i.opcode);
  if (form) executeForm(m, i, form);
  else if (i.opcode >> 2 === 0xec54 >> 2 || i.opcode === 0xec59) executeRotation(m, i);
  else if (i.opcode === 0) m.trap();
  else if (!executeControl(m, i) && !executeMove(m, i) && !executeOnPart(m, i) && !executeOnMemory(m, i)) {
    const writesNone =
      i.first === 0xe7 || i.first === 0xed || i.first === 0xa7 || i.first >> 4 === 9 || i.first >> 4 === 0xd;
    m.unknownInstruction(CONDITION_CODE, ...(writesNone ? [] : [i.first >> 4 === 0xb ? field(i.second, 4, 4) : i.r1]));
  }
}

function matches(mask: number, code: Value): boolean | undefined {
  return isKnown(code) ? bit(mask, 3 - Number(code)) : undefined;
}

function branchIf(m: Machine, mask: number, code: Value, target: Value): void {
  if (mask === ALWAYS || (mask !== 0 && m.decide(matches(mask, code)))) m.jump(target);
}

/** A link in any other register only serves to find a literal pool. */
function link(m: Machine, register: number, target: Value): void {
  m.registers[register] = m.next;
  if (register === LINK) m.call(target);
  else m.jump(target);
}

function executeControl(m: Machine, i: Instruction): boolean {
  const { opcode, r1, r2 } = i;
  const code = m.get(CONDITION_CODE);
  if (opcode === 0x07) branchIf(m, r2 === 0 ? 0 : r1, code, m.get(r2));
  else if (opcode === 0x47) branchIf(m, r1, code, addressOf(m, i));
  else if (opcode === 0xa74 || opcode === 0xc04) branchIf(m, r1, code, relative(m, i));
  else if ((opcode === 0x44 || opcode === 0xc60) && r1 === 0) {
    // The thunks against branch prediction jump by executing a `br` that lies elsewhere.
    const executed = known(m.load(addressOf(m, i), 2));
    if (executed === undefined || executed >> 4n !== 0x7fn || executed === 0x7f0n) return false;
    m.jump(m.get(Number(executed & 15n)));
  } else if (opcode === 0x0d) link(m, r1, r2 === 0 ? m.next : m.get(r2));
  else if (opcode === 0xa75 || opcode === 0xc05) link(m, r1, relative(m, i));
  else if (opcode === 0xa76 || opcode === 0xa77) {
    const bits = opcode === 0xa76 ? 32 : 64;
    const count = add(m.get(r1), -1, bits);
    if (m.decide(isKnown(count) ? count !== 0n : undefined)) m.jump(relative(m, i));
    write(m, r1, count, bits);
  } else if ([0xec64, 0xec76, 0xec7c, 0xec7e].includes(opcode & ~1)) {
    const isSigned = !bit(opcode, 0);
    const hasImmediate = bit(opcode, 3);
    const b = hasImmediate ? BigInt(isSigned ? signedField(i.third, 8, 8) : i.third >> 8) : m.get(r2);
    branchIf(
      m,
      hasImmediate ? r2 : i.third >> 12,
      order(m, m.get(r1), b, bit(opcode, 1) ? 32 : 64, isSigned),
      relative(m, i),
    );
  } else return false;
  return true;
}

function executeMove(m: Machine, i: Instruction): boolean {
  const { opcode, r1, r2 } = i;
  const to = field(i.second, 4, 4);
  const from = i.second & 15;
  if (opcode === 0xeb04 || opcode === 0xeb24) {
    const address = addressOf(m, i);
    for (let index = 0; index <= ((r2 - r1) & 15); index++) {
      const slot = add(address, index * 8, 64);
      if (opcode === 0xeb04) m.set((r1 + index) & 15, m.load(slot, 8));
      else m.store(slot, 8, m.get((r1 + index) & 15));
    }
  } else if (opcode === 0xb3c1) m.set(FLOAT + to, m.get(from));
  else if (opcode === 0xb3cd) m.set(to, m.get(FLOAT + from));
  else if (opcode === 0x28) m.set(FLOAT + r1, m.get(FLOAT + r2));
  else if (opcode === 0x68 || opcode === 0xed65) m.set(FLOAT + r1, m.load(addressOf(m, i), 8));
  else if (opcode === 0x60 || opcode === 0xed67) m.store(addressOf(m, i), 8, m.get(FLOAT + r1));
  else if (FLOAT_ZEROING.includes(opcode)) m.set(FLOAT + to, unknown());
  else if (opcode === 0xe744) m.set(FLOAT + r1, bit(i.third, 11) ? m.get(FLOAT + r1) : unknown());
  else if (opcode === 0xb24f) write(m, to, m.get(ACCESS + from), 32);
  else if (opcode === 0xb9e2 || opcode === 0xb9f2) {
    write(
      m,
      to,
      select(matches(i.second >> 12, m.get(CONDITION_CODE)), m.get(from), m.get(to)),
      opcode === 0xb9e2 ? 64 : 32,
    );
  } else return false;
  return true;
}
