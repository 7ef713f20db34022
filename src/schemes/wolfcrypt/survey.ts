// What one function handles: the addresses that it forms, and what it passes to others.
import type { Image } from "../../../formats/image.ts";
import { readWord } from "../../../formats/layout.ts";
import { segmentAt } from "../../../formats/memory.ts";
import { type Call, reaches, trace } from "../../evaluate/index.ts";
import { Code, farBias } from "../code.ts";

/** An address in the image, and the argument after it. */
export interface Passed {
  readonly site: bigint;
  /** The callee and the place among its arguments. The same role means the same use. */
  readonly role: string;
  readonly callee: bigint | undefined;
  readonly index: number;
  readonly start: bigint;
  /** Where the bytes end, if the next argument is their length. */
  readonly end: bigint | undefined;
  /** The next argument, if it is an address too. */
  readonly next: bigint | undefined;
}

/** Addresses are as linked. */
export interface Survey {
  readonly entry: bigint;
  /** Every known value, addresses outside the image among them. */
  readonly numbers: ReadonlySet<bigint>;
  readonly formed: ReadonlySet<bigint>;
  readonly read: ReadonlySet<bigint>;
  readonly passed: readonly Passed[];
  readonly callees: readonly bigint[];
}

const STEP_LIMIT = 8000;
const ARGUMENT_COUNT = 8;
/** The module gives its lengths this many bits. */
const LENGTH_BITS = 32;

export class Surveyor {
  readonly image: Image;
  readonly code: Code;
  /** The instructions followed so far. */
  steps = 0;
  readonly #bias: bigint;

  constructor(image: Image) {
    this.image = image;
    this.#bias = farBias(image);
    this.code = new Code(image, this.#bias);
  }

  /** `glance` leaves out most arguments, which take longer than all the rest. */
  survey(entry: bigint, depth: "glance" | "full" = "full"): Survey {
    const isCode = (address: bigint) => {
      this.steps++;
      return this.code.program.isCode(address);
    };
    const program = { ...this.code.program, isCode, isMapped: () => true };
    const count = depth === "full" ? ARGUMENT_COUNT : 0;
    const { addresses, reads, calls } = trace(program, entry + this.#bias, STEP_LIMIT, count);
    const inImage = (values: Iterable<bigint | undefined>) => [...values].flatMap((value) => this.#linked(value) ?? []);
    return {
      entry,
      numbers: addresses,
      formed: new Set(inImage(addresses)),
      read: new Set(inImage(reads.map(({ address }) => address))),
      passed: calls.flatMap((call) => this.#passedIn(call)),
      callees: inImage(calls.map(({ target }) => target)),
    };
  }

  /** What the function passes after the pattern at `address`, as to printf, when it first runs and variables are zero. */
  formatArguments(entry: bigint, address: bigint): readonly (bigint | undefined)[] {
    const { program } = this.code;
    const read = (from: bigint, size: number) => program.read(from, size) ?? Buffer.alloc(size);
    const { calls } = trace({ ...program, read }, entry + this.#bias, STEP_LIMIT, 2 * ARGUMENT_COUNT);
    const pattern = address + this.#bias;
    const args = calls.find((call) => call.args.includes(pattern))?.args ?? [];
    const areOnStack = program.system === "apple" && program.arch === "aarch64";
    return args.slice(areOnStack ? ARGUMENT_COUNT : args.indexOf(pattern) + 1);
  }

  /** Whether the function that `pointer` leads to always returns this `int`. */
  returns(pointer: bigint, value: bigint): boolean {
    const result = this.code.evaluate(this.code.entry(pointer));
    // Code takes a result for an address, and so takes the bias off it.
    const returned = result.kind === "returned" && result.value !== 0n ? result.value + this.#bias : 0n;
    return result.kind === "returned" && BigInt.asUintN(LENGTH_BITS, returned) === value;
  }

  /** Whether any run of the function gets to one of `sites`. No call changes a stored address, or one of `kept`. */
  reaches(entry: bigint, sites: readonly bigint[], kept: readonly bigint[]): boolean | undefined {
    const { program } = this.code;
    const read = (address: bigint, size: number) => {
      const bytes = program.read(address, size);
      if (!bytes || !segmentAt(this.image, address - this.#bias)?.writable) return bytes;
      // A variable may have changed by then, but a table of addresses has not.
      return size === program.pointerSize && this.#isAddress(readWord(bytes, 0, size, program)) ? bytes : undefined;
    };
    return reaches({ ...program, read }, entry + this.#bias, {
      sites: sites.map((site) => site + this.#bias),
      lasts: (value) => kept.includes(value) || this.#isAddress(value),
    });
  }

  /** Flash may begin at zero, where the first bytes are a vector table, and their addresses are small numbers. */
  #isAddress(value: bigint): boolean {
    return value > 0x100n && this.code.program.isMapped(value);
  }

  #linked(value: bigint | undefined): bigint | undefined {
    return value !== undefined && this.code.program.isMapped(value) ? value - this.#bias : undefined;
  }

  #passedIn({ site, target, args }: Call): Passed[] {
    return args.flatMap((value, index) => {
      const start = this.#linked(value);
      if (start === undefined) return [];
      const after = args[index + 1];
      const end = after === undefined ? undefined : start + BigInt.asIntN(LENGTH_BITS, after);
      return [
        {
          site: site - this.#bias,
          role: `${target} ${index}`,
          callee: target,
          index,
          start,
          end,
          next: this.#linked(after),
        },
      ];
    });
  }
}
