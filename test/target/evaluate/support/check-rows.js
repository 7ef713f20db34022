// Tests each row of an instruction table against qemu. See "The evaluator" in docs/architecture.md.
//
// A target describes one CPU:
//   name, cpu, instructionSet, tables   `cpu` is as in a Program
//   qemu, elf                           the command, and the ELF header's machine, flags and bits
//   registers, pc                       where each is in the debugger's block of registers, as [offset, size]
// and, where it needs them:
//   flags        random(random) gives a set of named flags, give(machine, flags) and write(block, flags) set them up,
//                and claimed(machine) and read(block) give them back
//   encode       (row, random, { table, address }) gives the `bytes` of a trial, and its `steps` if it has several
//   prepare      (trial, random) changes registers that may not hold just anything
//   isDefined    (trial, evaluation) is false where the manual leaves the result open
//   lacks        matches the names of rows that this CPU does not have, and that another target must reach
//   hasGaps      matches the names of rows that stand for a whole group, of which the CPU may refuse some
//   delaySlot    the bytes to put after each instruction
//   start        (block, trial) sets up further state; `nextOf(block)` reads the address of the next instruction
//   isMidway     (block, trial, steps) is true while a branch waits for its delay slot
//   hasWindows   the block is written twice, since it chooses the window only after it has filled the registers
//   conditionalTraps                    matches rows that may trap with a step's own signal, and then do not move on
//   needsDescription                    qemu fails to give its block until a debugger has asked what is in it
//   alignment, modeBit                  of an instruction's address
import { expect } from "vitest";
import { programOf } from "../../../evaluate/program.js";
import { evaluateTrial, falseClaims } from "./claims.js";
import { Emulator } from "./emulator.js";
import { bytesOf, CODE, DATA, elfOf, numberIn, TRIAL_SIZE } from "./memory.js";
import { Random } from "./random.js";
import { makeTrial, nameOf } from "./trials.js";

const TRIALS = Number(process.env.ROW_TRIALS ?? 24);
const SEED = process.env.ROW_SEED ?? "1";
const CHOSEN = new RegExp(process.env.ROW_NAMES ?? "");
const SIGILL = 4;
const MAX_TRIALS = CODE.size / TRIAL_SIZE;

/** `count` registers of `size` bytes that follow each other from `offset`, for a target's `registers`. */
export function consecutive(first, count, offset, size) {
  return Array.from({ length: count }, (_, index) => [first + index, [offset + index * size, size]]);
}

/** The debugger's block of registers. */
class Block {
  constructor(bytes, littleEndian) {
    this.bytes = bytes;
    this.littleEndian = littleEndian;
  }

  get([offset, size]) {
    return numberIn(this.bytes.subarray(offset, offset + size), this.littleEndian);
  }

  set([offset, size], value) {
    this.bytes.set(bytesOf(value, size, this.littleEndian), offset);
  }
}

async function runOnCpu({ target, data }, emulator, initial, trial) {
  const blockOf = (bytes) => new Block(Buffer.from(bytes), target.cpu.littleEndian);
  let block = blockOf(initial);
  for (const [register, place] of target.registers) block.set(place, trial.registers.get(register));
  block.set(target.pc, trial.entry & ~(target.modeBit ?? 0n));
  target.flags?.write(block, trial.flags);
  target.start?.(block, trial);
  await emulator.setRegisters(block.bytes);
  if (target.hasWindows) await emulator.setRegisters(block.bytes);

  let signal;
  for (let step = 0; !signal && (step < trial.steps || target.isMidway?.(block, trial, step)); step++) {
    signal = await emulator.step();
    block = blockOf(await emulator.registers());
  }
  const after = await emulator.read(DATA);
  if (!after.equals(data)) await emulator.write(DATA.address, data);
  return {
    signal,
    next: target.nextOf?.(block) ?? block.get(target.pc),
    registers: new Map([...target.registers].map(([register, place]) => [register, block.get(place)])),
    flags: target.flags?.read(block),
    data: after,
  };
}

/** `isTested` is true if the evaluator said something that the CPU could have contradicted. */
function judge({ target, program, data }, trial, actual, hidden) {
  const strict = evaluateTrial(target, program, trial, { tolerant: false, hidden });
  const [path] = strict.paths;
  if (path.stuck === "the instruction traps") {
    // A breakpoint's signal is that of a step, but the CPU has not moved on.
    const hasTrapped = actual.signal || actual.next === trial.entry || target.breakpoints?.test(trial.row.name);
    return { isTested: true, faults: hasTrapped ? [] : ["it does not trap"] };
  }
  if (actual.signal === SIGILL && target.hasGaps?.test(trial.row.name)) return { isTested: false, faults: [] };
  if (actual.signal || (actual.next === trial.entry && target.conditionalTraps?.test(trial.row.name))) {
    const isWrong = !path.stuck && hidden.size === 0;
    return { isTested: true, faults: isWrong ? [`the CPU refuses it, with signal ${actual.signal}`] : [] };
  }
  if (!path.stuck) {
    const { accesses } = evaluateTrial(target, program, trial, { tolerant: true });
    const stored = accesses.filter(({ kind, size }) => kind === "writes" && size <= 8);
    const changed = actual.data.equals(data) ? [] : [...data.keys()].filter((at) => data[at] !== actual.data[at]);
    const stores = [...stored, ...changed.map((at) => ({ address: DATA.address + BigInt(at), size: 1 }))];
    return { isTested: true, faults: falseClaims(target, path, strict.symbols, actual, stores) };
  }
  // Where it cannot decide, one of the paths that a trace walks must be right about the registers.
  const { paths, symbols } = evaluateTrial(target, program, trial, { tolerant: true, hidden });
  const faults = paths.map((each) => (each.stuck ? [] : falseClaims(target, each, symbols, actual, [])));
  return { isTested: paths.every(({ stuck }) => !stuck), faults: faults.sort((a, b) => a.length - b.length)[0] };
}

function describeFault({ name }, trial, hidden, faults) {
  const registers = [...trial.registers].map(([register, value]) => `${register}=${value.toString(16)}`);
  return [
    `${name} ${nameOf(trial.row)}, bytes ${trial.bytes.toString("hex")} at 0x${trial.entry.toString(16)}`,
    ...faults,
    ...(hidden.size > 0 ? [`hidden: ${[...hidden].join(" ")}`] : []),
    ...(process.env.ROW_NAMES ? [`registers: ${registers.join(" ")}`, JSON.stringify(trial.flags, showBigint)] : []),
  ].join("; ");
}

const showBigint = (_, value) => (typeof value === "bigint" ? String(value) : value);

/**
 * Runs trials of `rows` in one emulator. Gives the names of the rows that were tested, and a fault for each bad one.
 */
async function tryRows(target, table, rows) {
  const random = new Random(`${SEED} ${target.name} ${nameOf(rows[0])}`);
  const [code, data] = [CODE, DATA].map(({ size }) => Buffer.from(random.bytes(size)));
  const program = programOf(target.cpu, [
    { address: CODE.address, bytes: code, isCode: true },
    { address: DATA.address, bytes: data },
  ]);
  const bench = { target, table, program, code, data };
  const firstIndex = Math.floor((MAX_TRIALS - rows.length * TRIALS) / 2);
  const trials = rows
    .flatMap((row) => Array(TRIALS).fill(row))
    .flatMap((row, index) => makeTrial(bench, row, firstIndex + index, random) ?? []);

  const tested = new Set();
  const faults = new Map();
  const emulator = new Emulator();
  try {
    await emulator.start(target.qemu, elfOf(target, code, data));
    if (target.needsDescription) await emulator.askForDescription();
    const initial = await emulator.registers();
    for (const trial of trials) {
      const actual = await runOnCpu(bench, emulator, initial, trial).catch((error) => {
        throw new Error(describeFault(target, trial, new Set(), [error.message]));
      });
      const some = new Set([...target.registers.keys(), "flags"].filter(() => random.oneIn(2)));
      for (const hidden of [new Set(), some]) {
        const verdict = judge(bench, trial, actual, hidden);
        if (verdict.isTested && hidden !== some) tested.add(nameOf(trial.row));
        if (verdict.faults.length === 0 || faults.has(trial.row)) continue;
        faults.set(trial.row, describeFault(target, trial, hidden, verdict.faults));
      }
    }
  } finally {
    emulator.stop();
  }
  return { tested, faults: [...faults.values()] };
}

/** Fails on a false claim, and on a row that no trial on any of the targets has reached. */
export async function expectRowsMatchQemu(...targets) {
  const faults = [];
  const tested = new Map(targets.flatMap(({ tables }) => tables).map((table) => [table, new Set()]));
  const chosen = (table) => table.rows().filter(({ name }) => CHOSEN.test(name));
  const batchSize = Math.floor(MAX_TRIALS / TRIALS);
  for (const target of targets) {
    for (const table of target.tables) {
      const rows = chosen(table).filter(({ name }) => !target.lacks?.test(name));
      for (let first = 0; first < rows.length; first += batchSize) {
        const outcome = await tryRows(target, table, rows.slice(first, first + batchSize));
        faults.push(...outcome.faults);
        for (const name of outcome.tested) tested.get(table).add(name);
      }
    }
  }
  for (const [table, names] of tested) {
    const unreached = chosen(table).filter((row) => !names.has(nameOf(row)));
    faults.push(...unreached.map((row) => `no trial reached ${nameOf(row)}`));
  }
  expect(faults.join("\n")).toBe("");
}
