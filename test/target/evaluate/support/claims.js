// What the evaluator says of a trial, and whether the CPU agrees.
import { Machine, Stuck } from "../../../../src/evaluate/machine.ts";
import { isKnown } from "../../../../src/evaluate/value.ts";
import { DATA, numberIn } from "./memory.js";

const hex = (value) => (typeof value === "bigint" ? `0x${value.toString(16)}` : String(value));

/**
 * Steps through a trial, as `trace` does if `tolerant`, and else as `evaluate` does. The evaluator is not told the
 * registers in `hidden`. Gives a path for each way that it may go: its `machine`, and its `next` address or why it is
 * `stuck`. `symbols` has the true value of each hidden register.
 */
export function evaluateTrial(target, program, trial, { tolerant, hidden = new Set() }) {
  const first = new Machine(program, target.instructionSet, trial.entry);
  const symbols = new Map();
  for (const [register, value] of trial.registers) {
    if (hidden.has(register)) symbols.set(first.get(register).symbol, value);
    else first.set(register, value);
  }
  if (!hidden.has("flags")) target.flags?.give(first, trial.flags);

  const machines = [first];
  const accesses = [];
  const access = (kind, address, size) => accesses.push({ kind, address, size });
  if (tolerant) first.observer = { value() {}, access, fork: (other) => machines.push(other) };
  const paths = [];
  for (const machine of machines) paths.push(follow(machine, trial.steps));
  return { paths, symbols, accesses: [...accesses] };
}

function follow(machine, steps) {
  // A fork starts again at the instruction where it was made.
  if (machine.forcedOutcome !== undefined) machine.steps--;
  try {
    for (;;) {
      const next = machine.step()?.target ?? machine.next;
      if (!isKnown(next) || (machine.steps >= steps && !machine.delayed)) return { machine, next };
      machine.pc = next;
    }
  } catch (error) {
    if (error instanceof Stuck) return { machine, stuck: error.reason };
    throw error;
  }
}

/** The number that a value stands for, if it is known or is a hidden register with something added. */
function resolve(value, symbols) {
  if (isKnown(value)) return value;
  if (!symbols.has(value.symbol)) return undefined;
  const sum = symbols.get(value.symbol) + value.offset;
  return value.signed ? BigInt.asIntN(value.bits, sum) : BigInt.asUintN(value.bits, sum);
}

/** Each claim of a path that is not what the CPU did. `stores` are where to look in memory, besides what changed. */
export function falseClaims(target, { machine, next }, symbols, actual, stores) {
  const faults = [];
  const check = (what, claimed, truth, size) => {
    const value = resolve(claimed, symbols);
    if (value === undefined || BigInt.asUintN(8 * size, value) === truth) return;
    faults.push(`${what} is ${hex(truth)}, not ${hex(BigInt.asUintN(8 * size, value))}`);
  };
  // A CPU may ignore the low bits of an unknown target, as the evaluator would if it knew them.
  if (isKnown(next)) check("the next instruction", next, actual.next, target.cpu.pointerSize);
  for (const [register, [, size]] of target.registers) {
    check(`register ${register}`, machine.get(register), actual.registers.get(register), size);
  }
  for (const [name, claimed] of Object.entries(target.flags?.claimed(machine) ?? {})) {
    const truth = actual.flags[name];
    if (claimed !== undefined && claimed !== truth) faults.push(`flag ${name} is ${hex(truth)}, not ${hex(claimed)}`);
  }
  for (const { address, size } of stores) {
    const offset = Number(address - DATA.address);
    const truth = numberIn(actual.data.subarray(offset, offset + size), target.cpu.littleEndian);
    check(`the memory at ${hex(address)}`, machine.load(address, size), truth, size);
  }
  return faults;
}
