// The registers, flags and memory of one execution path, shared by every instruction set.
//
// A machine works in one of two modes:
// - Strict, without an `observer`. It throws `Stuck` at a branch on an unknown condition, at an instruction that is not
//   modelled, and at a store that might land outside the stack and the program's data.
// - Tolerant, with an `observer`. It forks at a conditional branch, makes the outputs of an unmodelled instruction
//   unknown, and carries on. The observer is told of each known value and memory access.
import { unsignedAt } from "./bits.ts";
import type { CallVisitor } from "./code-search.ts";
import { ALWAYS, assuming, type Flags, flagsOf, holds } from "./flags.ts";
import type { Program } from "./program.ts";
import { loadValue, type Store, withClobberedValues, withStore } from "./stores.ts";
import { isKnown, truncate, unknown, type Value } from "./value.ts";

/** Thrown to end a path. It does not extend Error, because a stack trace would cost more than the evaluation. */
export class Stuck {
  readonly reason: string;
  constructor(reason: string) {
    this.reason = reason;
  }
}

/** The reasons for a `Stuck` at which a real run of the function ends too. At any other, it may go on. */
export const PATH_ENDS = { trap: "the instruction traps", nextFunction: "another function begins here" };

/** Where a callee finds its arguments. */
export interface CallingConvention {
  readonly registers: readonly number[];
  /**
   * The offset from the stack pointer, on entry to the callee, of the first stack argument. Omitted if not modelled.
   */
  readonly stackOffset?: number;
  /** Whether variadic arguments go on the stack even while argument registers are free, as on Apple's arm64. */
  readonly variadicOnStack?: boolean;
  /** What compilers use instead for a function that only its own source file calls. */
  readonly localVariants?: readonly CallingConvention[];
}

/** What each CPU's folder implements. Registers are given by their index in `Machine.registers`. */
export interface InstructionSet {
  readonly stackPointer: number;
  readonly resultRegister: number;
  /** Where a call leaves its return address, unless that is the stack. */
  readonly linkRegister?: number;
  /** A register that always reads as zero. */
  readonly zeroRegister?: number;
  /**
   * The bits of a code address that select the instruction encoding and are not part of the address: ARM's Thumb bit.
   */
  readonly modeBits?: bigint;
  convention?(program: Program): CallingConvention;
  /** Sets up the rest of the state that the ABI promises on entry to a function, such as the global pointer. */
  enter?(machine: Machine): void;
  /** Fetches and executes one instruction. */
  execute(machine: Machine): void;
  /** This CPU's part of `skipCall` in trace.ts, such as popping the return address on x86. */
  skipCall?(machine: Machine): void;
  findCalls(program: Program, code: Buffer, address: bigint, visit: CallVisitor): void;
  findReferences?(code: Buffer, address: bigint, target: bigint, maxAnchorDistance: bigint): bigint[];
}

/** Receives what a tolerant machine does. */
export interface Observer {
  /** A known value was put in a register, stored or compared. */
  value(value: bigint): void;
  access(kind: "reads" | "writes", address: bigint, size: number, site: bigint): void;
  /**
   * Receives a copy of the machine that will take the other side of a branch. If `isKnownCondition`, known values
   * decide the branch, and a real CPU would never take that side.
   */
  fork(other: Machine, isKnownCondition: boolean): void;
}

/** A jump, call or return. */
export interface Transfer {
  readonly target: Value;
  readonly call?: { readonly site: bigint; readonly returnAddress: bigint };
}

/** The symbolic return address of the function under evaluation. A jump to it is the function's return. */
export const RETURN_ADDRESS = unknown();

/** The link register's value after a skipped call. See `stopAtNextPrologue`. */
export const CLOBBERED_LINK = unknown();

const FETCH_BUFFER_SIZE = 64;
/** A load searches the list of stores linearly, so this bounds its time. */
const MAX_STORES = 2048;

export class Machine {
  readonly program: Program;
  readonly instructionSet: InstructionSet;
  readonly pointerBits: number;
  observer: Observer | undefined;
  /** The current instruction, and the first byte that it has not fetched. */
  pc: bigint;
  next: bigint;
  /** Indexed by register number, and filled on first use. Indexes above the CPU's own hold special registers. */
  registers: Value[] = [];
  flags: Flags = {};
  /** A transfer that waits for its delay slot. */
  delayed: Transfer | undefined;
  /** In a path that was just forked: it executes the branch instruction again, and must then take this outcome. */
  forcedOutcome: boolean | undefined;
  /** The instructions run so far. */
  steps = 0;
  private transfer: Transfer | undefined;
  private stores: Store | undefined;
  private storeCount = 0;
  private fetchBuffer: Buffer | undefined;
  private fetchBufferStart = 0n;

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
    if (!this.program.isCode(this.withoutModeBits(this.pc))) throw new Stuck("there is no code at this address");
    this.instructionSet.execute(this);
    if (waiting && (this.delayed || this.transfer)) throw new Stuck("the delay slot holds a branch");
    return waiting ?? this.transfer;
  }

  withoutModeBits(codeAddress: bigint): bigint {
    const { modeBits } = this.instructionSet;
    return modeBits ? codeAddress - (codeAddress & modeBits) : codeAddress;
  }

  /** The next 1, 2 or 4 bytes of code. Undefined if they are unmapped, or relocated to a value that is not known. */
  peek(size: number): number | undefined {
    let offset = Number(this.withoutModeBits(this.next) - this.fetchBufferStart);
    if (!this.fetchBuffer || offset < 0 || offset + size > this.fetchBuffer.length) {
      this.refillFetchBuffer(size);
      offset = 0;
    }
    return this.fetchBuffer && unsignedAt(this.fetchBuffer, offset, size, this.program.codeLittleEndian);
  }

  private refillFetchBuffer(size: number): void {
    const address = this.withoutModeBits(this.next);
    const rest = Math.max(size, FETCH_BUFFER_SIZE - Number(address % BigInt(FETCH_BUFFER_SIZE)));
    this.fetchBuffer = this.program.read(address, rest) ?? this.program.read(address, size);
    this.fetchBufferStart = address;
  }

  fetch(size: number): number {
    const bytes = this.peek(size);
    if (bytes === undefined) throw new Stuck("the instruction's bytes are not in the file");
    this.next += BigInt(size);
    return bytes;
  }

  get(register: number): Value {
    if (register === this.instructionSet.zeroRegister) return 0n;
    this.registers[register] ??= unknown();
    return this.registers[register];
  }

  set(register: number, value: Value): void {
    this.registers[register] = this.observe(value);
  }

  /** Reports a known value to the observer, and returns it unchanged. */
  observe(value: Value): Value {
    if (this.observer && isKnown(value)) this.observer.value(BigInt.asUintN(this.pointerBits, value));
    return value;
  }

  load(pointer: Value, size: number): Value {
    const address = truncate(pointer, this.pointerBits);
    if (isKnown(address)) this.observer?.access("reads", address, size, this.pc);
    const loaded = loadValue(this.program, this.stores, address, size);
    if (loaded !== undefined) return size > 8 ? unknown() : loaded;
    // Record the new unknown as if it had been stored, so that a second load gives the same one.
    const value = unknown(Math.min(size * 8, 64));
    this.addStore(address, size, value);
    return value;
  }

  store(address: Value, size: number, value: Value): void {
    this.stopAtNextPrologue(value);
    this.storeImplicit(address, size, this.observe(value));
  }

  /** A store that the CPU makes by itself, such as a pushed return address. The observer is not told its value. */
  storeImplicit(pointer: Value, size: number, value: Value): void {
    const address = truncate(pointer, this.pointerBits);
    if (isKnown(address)) this.observer?.access("writes", address, size, this.pc);
    if (!this.observer && !this.isWritable(address)) {
      throw new Stuck("the instruction writes outside the stack and the program's data");
    }
    this.addStore(address, size, value);
  }

  private addStore(address: Value, size: number, value: Value): void {
    if (++this.storeCount > MAX_STORES) throw new Stuck(`the function makes more than ${MAX_STORES} stores`);
    this.stores = withStore(this.stores, address, size, value);
  }

  /** Whether the path ended only because of `MAX_STORES`, where a real CPU would have gone on. */
  get hitStoreLimit(): boolean {
    return this.storeCount > MAX_STORES;
  }

  /** Makes every known value in the stores unknown, except those that `survives` accepts. */
  clobberStores(survives: (value: bigint) => boolean): void {
    this.stores = withClobberedValues(this.stores, survives);
  }

  private isWritable(address: Value): boolean {
    return isKnown(address)
      ? this.program.isMapped(address) && !this.program.isCode(address)
      : !!address.symbol.isStack;
  }

  /** Loads into a register that is not modelled, such as a vector. */
  loadUnmodelled(address: Value, size: number): void {
    this.observe(this.load(address, size));
  }

  storeUnmodelled(address: Value, size: number): void {
    this.store(address, size, unknown());
  }

  compare(a: Value, b: Value, bits: number): Flags {
    return flagsOf("sub", this.observe(a), this.observe(b), bits);
  }

  /**
   * Whether a conditional branch is taken; `condition` is undefined if it is not known. A strict machine needs a known
   * condition. A tolerant one follows a known condition, or else falls through, and forks a copy for the other side.
   * The copy executes the instruction again, so call this before the instruction changes any state.
   */
  decide(condition: boolean | undefined): boolean {
    if (!this.observer) {
      if (condition === undefined) throw new Stuck("the branch depends on a value that is known only at run time");
      return condition;
    }
    const outcome = this.forcedOutcome ?? condition ?? false;
    if (this.forcedOutcome === undefined) {
      const other = this.clone();
      other.forcedOutcome = !outcome;
      this.observer.fork(other, condition !== undefined);
    }
    this.forcedOutcome = undefined;
    return outcome;
  }

  /** Like `decide`, but does not fork after a stack canary has been compared with itself. */
  decideOnFlags(condition: boolean | undefined): boolean {
    return this.flags.isSelfComparison && condition !== undefined ? condition : this.decide(condition);
  }

  /**
   * Tests a condition code of flags.ts. The outcome is remembered until the flags change, so that a series of ARM's
   * conditional instructions, on one condition or its opposite, forks only once.
   */
  conditionHolds(condition: number): boolean {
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

  /**
   * The instruction's own semantics must save the return address. A call to the very next instruction counts as a jump:
   * position-independent code uses it to read the program counter.
   */
  call(pointer: Value, returnAddress = this.next): void {
    const target = truncate(pointer, this.pointerBits);
    this.transfer = target === returnAddress ? { target } : { target, call: { site: this.pc, returnAddress } };
  }

  /** Holds back the jump or call just made until the next instruction has run. */
  delay(): void {
    this.delayed = this.transfer;
    this.transfer = undefined;
  }

  /**
   * For an instruction that is not modelled. It stops a strict machine, and makes `written` unknown in a tolerant one.
   */
  unknownInstruction(...written: number[]): void {
    if (!this.observer) throw new Stuck("the instruction is not known");
    for (const register of written) this.registers[register] = unknown();
  }

  /**
   * A skipped callee may be one that never returns, such as `__stack_chk_fail`, and then the path runs on into the next
   * function. A function has no reason to save the link register as a call left it, so a store of that value is taken
   * for the next function's prologue.
   */
  stopAtNextPrologue(saved: Value): void {
    if (this.observer && !isKnown(saved) && saved.symbol === CLOBBERED_LINK.symbol) this.ranIntoNextFunction();
  }

  /** Ends a path that went on after a call that never returns, and ran into another function. */
  ranIntoNextFunction(): never {
    throw new Stuck(PATH_ENDS.nextFunction);
  }

  /** Ends a path at an instruction whose result the architecture leaves to the implementation. */
  unpredictable(): never {
    throw new Stuck("the manual calls the instruction's result unpredictable");
  }

  trap(): never {
    throw new Stuck(PATH_ENDS.trap);
  }
}
