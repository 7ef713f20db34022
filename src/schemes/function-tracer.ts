// Summarises a function by the addresses that it uses and the arguments that it passes. In a stripped file this is how
// the BoringSSL and wolfCrypt schemes recognise a module's integrity test, and read the bounds and the slot out of it.
//
// The evaluator steps through the function from its entry and takes both sides of every branch. A function "forms" an
// address when it puts that address in a register, stores it or compares it, and "reads" one when it loads from it.
// A trace ends at a step limit and at instructions that the evaluator does not know, so a summary can be incomplete.
//
// A relocatable image is traced at a large load bias (see `tracingBias`). Addresses that go in and come out are
// link-time addresses, except in the members that are said to be raw.
import type { Image } from "../../formats/image.ts";
import { readWord } from "../../formats/layout.ts";
import { segmentAt } from "../../formats/memory.ts";
import { type Program, reaches, trace } from "../evaluate/index.ts";
import { Code, tracingBias } from "./code.ts";

export interface TracedCall {
  /** The address of the call instruction. */
  readonly site: bigint;
  /** The callee, if it is known and lies in the image. */
  readonly target: bigint | undefined;
  /** The raw callee, which may lie outside the image. Only good for telling callees apart. */
  readonly rawTarget: bigint | undefined;
  /** The raw value of each argument, or undefined where it is not known. */
  readonly args: readonly (bigint | undefined)[];
  /** Each argument that is an address in the image, and undefined in the place of any other. */
  readonly pointers: readonly (bigint | undefined)[];
}

export interface FunctionSummary {
  readonly entry: bigint;
  /** The addresses in the image that the function forms. */
  readonly formed: ReadonlySet<bigint>;
  /** The addresses in the image that it loads from. */
  readonly read: ReadonlySet<bigint>;
  /** The raw values that it forms. With `keepsAllValues` these include lengths, and addresses outside the image. */
  readonly values: ReadonlySet<bigint>;
  readonly calls: readonly TracedCall[];
  /** The `target` of each call that has one. */
  readonly callees: readonly bigint[];
}

const STEP_LIMIT = 8000;
const INT_BITS = 32;
const AARCH64_ARGUMENT_REGISTERS = 8;
const MAX_PRINTF_ARGUMENTS = 16;
/** Flash may begin at address zero. It then starts with a vector table, whose addresses are also small integers. */
const MAX_SMALL_INTEGER = 0x100n;

export class FunctionTracer {
  readonly image: Image;
  readonly code: Code;
  /** How many instructions `summarise` has stepped through, so that a search can keep to a budget. */
  steps = 0;
  readonly #bias: bigint;
  readonly #countingProgram: Program;
  readonly #readsLocalCalls: boolean;

  /** With `readsLocalCalls`, a call is listed once for each calling convention that its callee may have. */
  constructor(image: Image, { keepsAllValues = false, readsLocalCalls = false } = {}) {
    this.image = image;
    this.#readsLocalCalls = readsLocalCalls;
    this.#bias = tracingBias(image);
    this.code = new Code(image, this.#bias);
    const { program } = this.code;
    // The evaluator calls `isCode` before each step, and records only the values that `isMapped` accepts.
    const isCode = (address: bigint) => {
      this.steps++;
      return program.isCode(address);
    };
    this.#countingProgram = { ...program, isCode, isMapped: keepsAllValues ? () => true : program.isMapped };
  }

  /**
   * `argumentCount` is how many arguments to record for each call, from registers and the stack. That takes longer than
   * the rest of the trace, so a search passes 0. The default is the first four, as far as they are in registers.
   */
  summarise(entry: bigint, argumentCount?: number): FunctionSummary {
    const traced = trace(this.#countingProgram, entry + this.#bias, STEP_LIMIT, argumentCount);
    const inImage = (values: Iterable<bigint>) => new Set([...values].flatMap((value) => this.#linked(value) ?? []));
    const calls = traced.calls.flatMap(({ site, target, args: usual, localArgs }) =>
      (this.#readsLocalCalls ? [usual, ...localArgs] : [usual]).map((args) => ({
        site: site - this.#bias,
        target: this.#linked(target),
        rawTarget: target,
        args,
        pointers: args.map((value) => this.#linked(value)),
      })),
    );
    return {
      entry,
      formed: inImage(traced.addresses),
      read: inImage(traced.reads.map(({ address }) => address)),
      values: traced.addresses,
      calls,
      callees: calls.flatMap(({ target }) => target ?? []),
    };
  }

  /**
   * The raw arguments that follow the format string at `format` in a printf-like call. Variables in .bss are taken to
   * be zero, as they are when the function first runs.
   */
  formatArguments(entry: bigint, format: bigint): readonly (bigint | undefined)[] {
    const { program } = this.code;
    const read = (from: bigint, size: number) => program.read(from, size) ?? Buffer.alloc(size);
    const { calls } = trace({ ...program, read }, entry + this.#bias, STEP_LIMIT, MAX_PRINTF_ARGUMENTS);
    const rawFormat = format + this.#bias;
    const args = calls.find((call) => call.args.includes(rawFormat))?.args ?? [];
    // Apple's AArch64 ABI passes all variadic arguments on the stack.
    const areOnStack = program.system === "apple" && program.arch === "aarch64";
    return args.slice(areOnStack ? AARCH64_ARGUMENT_REGISTERS : args.indexOf(rawFormat) + 1);
  }

  /** Whether the function that `pointer` leads to always returns the C `int` `value`. */
  returns(pointer: bigint, value: bigint): boolean {
    const result = this.code.evaluate(this.code.entry(pointer));
    // `Code.evaluate` treats any result but zero as an address and subtracts the load bias, so that is undone here.
    const returned = result.kind === "returned" && result.value !== 0n ? result.value + this.#bias : 0n;
    return result.kind === "returned" && BigInt.asUintN(INT_BITS, returned) === value;
  }

  /**
   * Whether any run of the function can get to one of `sites`, or undefined if some path cannot be followed. A callee
   * that cannot be evaluated is assumed to overwrite everything stored so far, except addresses and the values in
   * `kept`.
   */
  reaches(entry: bigint, sites: readonly bigint[], kept: readonly bigint[]): boolean | undefined {
    const { program } = this.code;
    const read = (address: bigint, size: number) => {
      const bytes = program.read(address, size);
      if (!bytes || !segmentAt(this.image, address - this.#bias)?.writable) return bytes;
      // Writable memory may have changed before the function runs. Only addresses, as in the GOT, are trusted to stay.
      return size === program.pointerSize && this.#isAddress(readWord(bytes, 0, size, program)) ? bytes : undefined;
    };
    return reaches({ ...program, read }, entry + this.#bias, {
      sites: sites.map((site) => site + this.#bias),
      survivesCalls: (value) => kept.includes(value) || this.#isAddress(value),
    });
  }

  #isAddress(value: bigint): boolean {
    return value > MAX_SMALL_INTEGER && this.code.program.isMapped(value);
  }

  /** The link-time address for a raw value, if that lies in the image. */
  #linked(value: bigint | undefined): bigint | undefined {
    return value !== undefined && this.code.program.isMapped(value) ? value - this.#bias : undefined;
  }
}
