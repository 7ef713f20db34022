// Connects an image to the evaluator (src/evaluate/), which steps through instructions and knows nothing of file
// formats. It also has the searches that several schemes need in a stripped file: for the calls in the code, for the
// instructions that form an address, and for the start of the function that holds an instruction.
import { locate } from "../../formats/areas.ts";
import type { Image, Span } from "../../formats/image.ts";
import { readLoaded } from "../../formats/loaded-memory.ts";
import { contains, offsetOf, segmentAt, segmentContents, spanOf } from "../../formats/memory.ts";
import {
  type DecidedCall,
  decidedCalls,
  type Evaluation,
  evaluate,
  findCalls,
  findReferences,
  type Program,
  supports,
  type Trace,
  trace,
} from "../evaluate/index.ts";

export type { Evaluation, Trace };

/**
 * Memory is read and cached in aligned blocks, like cache lines, since the evaluator asks for a few bytes at a time.
 */
const LINE_BITS = 8;
const LINE_SIZE = 1 << LINE_BITS;
/** In bytes: the longest call instruction, or pair of instructions that make one call. */
const MAX_CALL_LENGTH = 8;
/** A scan for calls starts at a multiple of 4, so that it is in step with instructions of a fixed width. */
const WORD_ALIGNED = ~3n;
/** How far before an instruction its function's entry is looked for: among known entries, and by guessing. */
const MAX_DISTANCE_FROM_ENTRY = 0x1000;
const MAX_DISTANCE_FROM_GUESS = 0x100n;
const MAX_ENTRIES = 4;
/** Calls to a function are first looked for within this distance of it, and only then in all of the code. */
const CALLER_REACH = 0x4000n;
const TRACING_BIAS = 0x4000_0000n;

const SYSTEMS: Partial<Record<Image["format"], Program["system"]>> = { macho: "apple", pe: "windows" };

/**
 * The load bias at which to trace an image. One that can be loaded anywhere is usually linked at address 0, where
 * lengths and counters would look like addresses in it. At a high address they do not.
 */
export function tracingBias({ placement }: Image): bigint {
  return placement === "anywhere" ? TRACING_BIAS : 0n;
}

function nearestBefore(site: bigint, entries: Iterable<bigint>): bigint[] {
  const near = new Set<bigint>();
  for (const entry of entries) {
    if (entry <= site && site - entry < MAX_DISTANCE_FROM_ENTRY) near.add(entry);
  }
  return [...near].sort((a, b) => Number(b - a)).slice(0, MAX_ENTRIES);
}

/**
 * An image's code, as if loaded with the given load bias. Addresses are link-time addresses unless a method says
 * otherwise.
 */
export class Code {
  readonly image: Image;
  readonly supported: boolean;
  readonly program: Program;
  readonly #bias: bigint;
  /** By size and then address: whole lines, and smaller reads from lines that are not entirely known. */
  readonly #readsBySize: Map<bigint, Buffer | undefined>[] = [];
  readonly #evaluated = new Map<bigint, Evaluation>();
  /** The last span that was found to be executable. The evaluator calls `isCode` at every step. */
  #lastCode: Span = { start: 0n, end: 0n };

  constructor(image: Image, bias = 0n) {
    this.image = image;
    this.supported = supports(image.arch);
    this.#bias = bias;
    const { arch, littleEndian, codeLittleEndian, pointerSize } = image;
    const globalPointer = this.supported ? image.globalPointer() : undefined;
    this.program = {
      arch,
      littleEndian,
      codeLittleEndian,
      pointerSize,
      system: SYSTEMS[image.format],
      globalPointer: globalPointer === undefined ? undefined : globalPointer + bias,
      read: (address, size) => this.#read(address - bias, size),
      isMapped: (address) => segmentAt(image, address - bias) !== undefined,
      isCode: (address) => this.isCode(address - bias),
    };
  }

  isCode(address: bigint): boolean {
    if (contains(this.#lastCode, address)) return true;
    const { area, until } = locate(this.image.segments, address);
    if (!area?.executable) return false;
    this.#lastCode = { start: address, end: until ?? address };
    return true;
  }

  /** The code that a function pointer leads to. They differ where a pointer is a descriptor, as on 64-bit PowerPC. */
  entry(pointer: bigint): bigint {
    return this.image.entryOf(pointer) ?? pointer;
  }

  /** The address that the function returns. A null pointer is returned as 0, whatever the load bias. */
  evaluate(entry: bigint, stepLimit?: number): Evaluation {
    const known = this.#evaluated.get(entry);
    // One that got stuck under a low limit may finish under the usual one.
    const deservesRetry = known?.kind === "stuck" && stepLimit === undefined;
    if (known && !deservesRetry) return known;
    const result = this.#asLinked(evaluate(this.program, entry + this.#bias, stepLimit));
    this.#evaluated.set(entry, result);
    return result;
  }

  #asLinked(result: Evaluation): Evaluation {
    if (result.kind === "stuck") return { ...result, address: result.address - this.#bias };
    if (result.value === 0n) return result;
    return { ...result, value: BigInt.asUintN(64, result.value - this.#bias) };
  }

  /** The addresses that the function uses on any path. Here `entry` and the results include the load bias. */
  trace(entry: bigint, stepLimit?: number): Trace {
    return trace(this.program, entry, stepLimit);
  }

  /** The calls on the path that known values force the function to take. Addresses include the load bias. */
  decidedCalls(entry: bigint): Iterable<DecidedCall> {
    return decidedCalls(this.program, entry);
  }

  /**
   * The nearest addresses before `site` that the file lists as functions, that are called, or that are constructors.
   */
  *knownEntriesBefore(site: bigint): Generator<bigint> {
    const nearby = { start: site - CALLER_REACH, end: site + CALLER_REACH };
    // The cheapest sources come first, since the caller stops at the first entry that it can confirm.
    yield* nearestBefore(site, this.image.functionStarts());
    yield* nearestBefore(site, this.#calledBefore(site, nearby));
    const constructors = this.image.constructors().pointers.map((pointer) => this.entry(pointer));
    yield* nearestBefore(site, constructors);
    yield* nearestBefore(site, this.#calledBefore(site));
  }

  /** The addresses shortly before `site` that code in `window` calls. */
  #calledBefore(site: bigint, window?: Span): Set<bigint> {
    const { base } = this.image;
    const place = Number(site - base);
    const targets = new Set<bigint>();
    this.eachCall((from, target) => {
      // A call to the next instruction only reads the program counter.
      if (target > from && target - from <= MAX_CALL_LENGTH) return;
      if (target <= place && place - target < MAX_DISTANCE_FROM_ENTRY) targets.add(base + BigInt(target));
    }, window);
    return targets;
  }

  /** Where the function that holds `site` may start, likeliest first. The caller must confirm which. */
  *entriesBefore(site: bigint): Generator<bigint> {
    yield* this.knownEntriesBefore(site);
    const step = this.image.arch.startsWith("x86") ? 1n : 2n;
    for (let back = 0n; back < MAX_DISTANCE_FROM_GUESS; back += step) yield site - back;
  }

  /**
   * The approximate addresses of instructions that form `target`, or an address up to `reach` before it. Gives nothing
   * on a CPU for which the evaluator has no such scan.
   */
  *referencesTo(target: bigint, reach = 0n): Generator<bigint, undefined> {
    for (const { bytes, address } of this.#chunks()) yield* findReferences(this.program, bytes, address, target, reach);
  }

  /** Visits all bytes that decode as a direct call. Site and target are offsets from the image's base. */
  eachCall(visit: (site: number, target: number) => void, window?: Span): void {
    const aligned = window && { start: window.start & WORD_ALIGNED, end: window.end };
    for (const { bytes, address } of this.#chunks(aligned)) {
      const start = Number(address - this.image.base);
      findCalls(this.program, bytes, address, (site, target) => visit(start + site, start + target));
    }
  }

  *#chunks(window?: Span): Generator<{ bytes: Buffer; address: bigint }> {
    for (const { address, contents } of segmentContents(this.image, ({ executable }) => executable, window)) {
      for (const { bytes, offset } of contents.chunks(1, MAX_CALL_LENGTH)) {
        yield { bytes, address: address + BigInt(offset) };
      }
    }
  }

  #read(address: bigint, size: number): Buffer | undefined {
    const into = Number(BigInt.asUintN(LINE_BITS, address));
    const start = address - BigInt(into);
    const line = into + size <= LINE_SIZE ? this.#readOnce(start, LINE_SIZE) : undefined;
    return line?.subarray(into, into + size) ?? this.#readOnce(address, size);
  }

  #readOnce(address: bigint, size: number): Buffer | undefined {
    this.#readsBySize[size] ??= new Map();
    const reads = this.#readsBySize[size];
    if (!reads.has(address)) reads.set(address, this.#readKnown(address, size));
    return reads.get(address);
  }

  /** Memory that is not in the file (.bss) holds variables, so a value there is known only if a relocation sets it. */
  #readKnown(address: bigint, size: number): Buffer | undefined {
    const { image } = this;
    const isInFile = offsetOf(image, address, size) !== undefined;
    if (!isInFile && !this.#isRelocatedWord(address, size)) return undefined;
    return readLoaded(image, address, size, this.#bias);
  }

  #isRelocatedWord(address: bigint, size: number): boolean {
    if (size > this.image.pointerSize) return false;
    const relocations = this.image.relocations.within(spanOf({ address, size }));
    return relocations.some((relocation) => relocation.address === address);
  }
}
