// The state of one path through the code, shared by every instruction set. Alone it is strict: whatever it cannot
// decide stops it. With an observer it is tolerant, and carries on with unknowns.
import { unsignedAt } from "./bits.ts";
import { ALWAYS, assuming, type Flags, flagsOf, holds } from "./flags.ts";
import type { Program } from "./program.ts";
import type { CallVisitor } from "./scan.ts";
import { type Cell, forget, recall, remember } from "./stores.ts";
import { isKnown, truncate, unknown, type Value } from "./value.ts";

/** Thrown to end a path. It is no Error, because a stack trace would cost more than the evaluation. */
export class Stuck {
  readonly reason: string;
  constructor(reason: string) {
    this.reason = reason;
  }
}

/** Where a callee finds its arguments. */
export interface Convention {
  readonly registers: readonly number[];
  /** How far above the stack pointer the others begin, if that is known. */
  readonly stackOffset?: number;
  /** Whether those that stand for `...` go on the stack even while registers are free. */
  readonly stacksVariadic?: boolean;
}

/** What a CPU gives the machine. */
export interface InstructionSet {
  readonly stackPointer: number;
  readonly result: number;
  /** Where a call leaves its return address, unless that is the stack. */
  readonly link?: number;
  /** A register that always reads as zero. */
  readonly zero?: number;
  /** The bits of a code address that select an encoding rather than a place. */
  readonly modeBits?: bigint;
  convention?(program: Program): Convention;
  /** Sets up what a caller owes a function, besides the stack pointer and the link register. */
  enter?(machine: Machine): void;
  /** Fetches and executes one instruction. */
  execute(machine: Machine): void;
  /** Makes it look as though a callee that could not be followed has returned. */
  skipCall?(machine: Machine): void;
  findCalls(program: Program, code: Buffer, address: bigint, visit: CallVisitor): void;
  findReferences?(code: Buffer, address: bigint, target: bigint, reach: bigint): bigint[];
}

export interface Observer {
  value(value: bigint): void;
  access(kind: "reads" | "writes", address: bigint, size: number, site: bigint): void;
  /** Gets the path that takes the other side of a condition. */
  fork(other: Machine, isKnownCondition: boolean): void;
}

export interface Transfer {
  readonly target: Value;
  readonly call?: { readonly site: bigint; readonly returnAddress: bigint };
}

/** The return address of the function under evaluation. */
export const CALLER = unknown();

/** What a skipped call leaves in the link register. Only the next function's prologue would save it. */
export const SPENT_LINK = unknown();

const WINDOW_SIZE = 64;
/** A load searches the cells, so their number bounds its time. */
const MAX_CELLS = 2048;

export class Machine {
  readonly program: Program;
  readonly instructionSet: InstructionSet;
  readonly pointerBits: number;
  observer: Observer | undefined;
  /** The current instruction, and the first byte that it has not fetched. */
  pc: bigint;
  next: bigint;
  /** A register that was never touched is a hole. Numbers above the CPU's own are free for other state. */
  registers: Value[] = [];
  flags: Flags = {};
  /** A transfer that waits for its delay slot. */
  delayed: Transfer | undefined;
  /** The outcome that a forked path must give the condition at which it was forked. */
  forced: boolean | undefined;
  /** The instructions run so far. */
  steps = 0;
  private transfer: Transfer | undefined;
  private memory: Cell | undefined;
  private cells = 0;
  private window: Buffer | undefined;
  private windowStart = 0n;

  constructor(program: Program, instructionSet: InstructionSet, pc: bigint) {
    this.program = program;
    this.instructionSet = instructionSet;
    this.pointerBits = program.pointerSize * 8;
    this.pc = pc;
    this.next = pc;
  }

  clone(): Machine {
    const copy = Object.assign(new Machine(this.program, this.instructionSet, this.pc), this);
    copy.registers = this.registers.slice();
    return copy;
  }

  /** Executes one instruction. The caller moves `pc` on, to the transfer's target or else to `next`. */
  step(): Transfer | undefined {
    this.steps++;
    const waiting = this.delayed;
    this.delayed = undefined;
    this.transfer = undefined;
    this.next = this.pc;
    if (!this.program.isCode(this.placeOf(this.pc))) throw new Stuck("there is no code at this address");
    this.instructionSet.execute(this);
    if (waiting && (this.delayed || this.transfer)) throw new Stuck("the delay slot holds a branch");
    return waiting ?? this.transfer;
  }

  placeOf(codeAddress: bigint): bigint {
    const { modeBits } = this.instructionSet;
    return modeBits ? codeAddress - (codeAddress & modeBits) : codeAddress;
  }

  /** The next 1, 2 or 4 bytes of code, unless the loader rewrites them with something unknown. */
  peek(size: number): number | undefined {
    let offset = Number(this.placeOf(this.next) - this.windowStart);
    if (!this.window || offset < 0 || offset + size > this.window.length) {
      this.moveWindow(size);
      offset = 0;
    }
    return this.window && unsignedAt(this.window, offset, size, this.program.codeLittleEndian);
  }

  private moveWindow(size: number): void {
    const address = this.placeOf(this.next);
    const rest = Math.max(size, WINDOW_SIZE - Number(address % BigInt(WINDOW_SIZE)));
    this.window = this.program.read(address, rest) ?? this.program.read(address, size);
    this.windowStart = address;
  }

  fetch(size: number): number {
    const bytes = this.peek(size);
    if (bytes === undefined) throw new Stuck("the instruction's bytes are not in the file");
    this.next += BigInt(size);
    return bytes;
  }

  get(register: number): Value {
    if (register === this.instructionSet.zero) return 0n;
    this.registers[register] ??= unknown();
    return this.registers[register];
  }

  set(register: number, value: Value): void {
    this.registers[register] = this.note(value);
  }

  /** Tells the observer that the function handles this value. */
  note(value: Value): Value {
    if (this.observer && isKnown(value)) this.observer.value(BigInt.asUintN(this.pointerBits, value));
    return value;
  }

  load(pointer: Value, size: number): Value {
    const address = truncate(pointer, this.pointerBits);
    if (isKnown(address)) this.observer?.access("reads", address, size, this.pc);
    const recalled = recall(this.program, this.memory, address, size);
    if (recalled !== undefined) return size > 8 ? unknown() : recalled;
    const value = unknown(Math.min(size * 8, 64));
    this.keep(address, size, value);
    return value;
  }

  store(address: Value, size: number, value: Value): void {
    this.checkLink(value);
    this.spill(address, size, this.note(value));
  }

  /** Stores what is the CPU's business rather than the function's, such as a return address. */
  spill(pointer: Value, size: number, value: Value): void {
    const address = truncate(pointer, this.pointerBits);
    if (isKnown(address)) this.observer?.access("writes", address, size, this.pc);
    if (!this.observer && !this.isWritable(address)) {
      throw new Stuck("the instruction writes outside the stack and the program's data");
    }
    this.keep(address, size, value);
  }

  private keep(address: Value, size: number, value: Value): void {
    if (++this.cells > MAX_CELLS) throw new Stuck(`the function makes more than ${MAX_CELLS} stores`);
    this.memory = remember(this.memory, address, size, value);
  }

  /** If so, a path ended for want of room, and a run would have gone on. */
  get isFull(): boolean {
    return this.cells > MAX_CELLS;
  }

  /** Makes the stored numbers unknown, but for those that `lasts` picks. */
  forgetStores(lasts: (value: bigint) => boolean): void {
    this.memory = forget(this.memory, lasts);
  }

  private isWritable(address: Value): boolean {
    return isKnown(address)
      ? this.program.isMapped(address) && !this.program.isCode(address)
      : !!address.symbol.isStack;
  }

  /** Loads into a register that is not modelled, such as a vector. */
  loadUnmodelled(address: Value, size: number): void {
    this.note(this.load(address, size));
  }

  storeUnmodelled(address: Value, size: number): void {
    this.store(address, size, unknown());
  }

  compare(a: Value, b: Value, bits: number): Flags {
    return flagsOf("sub", this.note(a), this.note(b), bits);
  }

  /** Settles a branch. It may fork, so it must come before the instruction changes anything. */
  decide(condition: boolean | undefined): boolean {
    if (!this.observer) {
      if (condition === undefined) throw new Stuck("the branch depends on a value that only a run would show");
      return condition;
    }
    const outcome = this.forced ?? condition ?? false;
    if (this.forced === undefined) {
      const other = this.clone();
      other.forced = !outcome;
      this.observer.fork(other, condition !== undefined);
    }
    this.forced = undefined;
    return outcome;
  }

  decideOnFlags(condition: boolean | undefined): boolean {
    return this.flags.isCertain && condition !== undefined ? condition : this.decide(condition);
  }

  /** Settles a condition on the flags, in the same way until they change. */
  passes(condition: number): boolean {
    if (condition >= ALWAYS) return true;
    const { assumed } = this.flags;
    if (assumed !== undefined && assumed >> 1 === condition >> 1) return assumed === condition;
    const outcome = this.decideOnFlags(holds(this.flags, condition));
    this.flags = assuming(this.flags, outcome ? condition : condition ^ 1);
    return outcome;
  }

  jump(target: Value): void {
    this.transfer = { target: truncate(target, this.pointerBits) };
  }

  /** The instruction set saves the return address itself. A call of the next instruction only reads the counter. */
  call(pointer: Value, returnAddress = this.next): void {
    const target = truncate(pointer, this.pointerBits);
    this.transfer = target === returnAddress ? { target } : { target, call: { site: this.pc, returnAddress } };
  }

  /** Holds back the jump or call just made until the next instruction has run. */
  delay(): void {
    this.delayed = this.transfer;
    this.transfer = undefined;
  }

  /** Stops a strict machine. A tolerant one forgets the registers that the instruction may write. */
  unknownInstruction(...written: number[]): void {
    if (!this.observer) throw new Stuck("the instruction is not known");
    for (const register of written) this.registers[register] = unknown();
  }

  checkLink(saved: Value): void {
    if (this.observer && !isKnown(saved) && saved.symbol === SPENT_LINK.symbol) this.overrun();
  }

  /** Ends a path that went on after a call that never returns, and ran into another function. */
  overrun(): never {
    throw new Stuck("another function begins here");
  }

  /** Ends a path at an instruction for which CPUs of one kind may differ. */
  unpredictable(): never {
    throw new Stuck("the manual calls the instruction's result unpredictable");
  }

  trap(): never {
    throw new Stuck("the instruction traps");
  }
}
