// Hands an image's code to the evaluator, which knows nothing of files.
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

/** Memory is read and kept in aligned lines, since the evaluator asks for a few bytes at a time. */
const LINE_BITS = 8;
const LINE_SIZE = 1 << LINE_BITS;
/** The longest call instruction or pair of them. */
const LONGEST_CALL = 8;
/** A scan starts on a whole word, where an instruction of any fixed-width CPU does. */
const WORD_ALIGNED = ~3n;
/** How far before a site its function may start: at a known entry, and at a guessed one. */
const LONGEST_PROLOGUE = 0x1000;
const SHORT_PROLOGUE = 0x100n;
const MAX_ENTRIES = 4;
/** A function's callers are looked for this near first, and only then in all of the code. */
const CALLER_REACH = 0x4000n;
/** An image that may move is followed up here, where no length or counter passes for an address. */
const FAR_BIAS = 0x4000_0000n;

const SYSTEMS: Partial<Record<Image["format"], Program["system"]>> = { macho: "apple", pe: "windows" };

export function farBias({ placement }: Image): bigint {
  return placement === "anywhere" ? FAR_BIAS : 0n;
}

function nearestBefore(site: bigint, entries: Iterable<bigint>): bigint[] {
  const near = new Set<bigint>();
  for (const entry of entries) {
    if (entry <= site && site - entry < LONGEST_PROLOGUE) near.add(entry);
  }
  return [...near].sort((a, b) => Number(b - a)).slice(0, MAX_ENTRIES);
}

/** Addresses that go in and come out are as linked, whatever the bias. */
export class Code {
  readonly image: Image;
  readonly supported: boolean;
  readonly program: Program;
  readonly #bias: bigint;
  /** Lines, and the parts of a line that cannot be known as a whole. */
  readonly #readsBySize: Map<bigint, Buffer | undefined>[] = [];
  readonly #evaluated = new Map<bigint, Evaluation>();
  /** The evaluator asks at every step whether it is still in code. */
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

  /** Where a call through a function pointer goes. */
  entry(pointer: bigint): bigint {
    return this.image.entryOf(pointer) ?? pointer;
  }

  /** What the function returns. A null stays null. */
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

  /** What the function refers to, on any path. Unlike elsewhere, the addresses here include the bias. */
  trace(entry: bigint, stepLimit?: number): Trace {
    return trace(this.program, entry, stepLimit);
  }

  /** The calls that the function is bound to make. As in a trace, the addresses include the bias. */
  rehearse(entry: bigint): Iterable<DecidedCall> {
    return decidedCalls(this.program, entry);
  }

  /** The nearest places before `site` that are known to start a function. */
  *knownEntriesBefore(site: bigint): Generator<bigint> {
    const nearby = { start: site - CALLER_REACH, end: site + CALLER_REACH };
    // Cheapest first: the caller stops at the one that it can confirm.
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
      if (target > from && target - from <= LONGEST_CALL) return;
      if (target <= place && place - target < LONGEST_PROLOGUE) targets.add(base + BigInt(target));
    }, window);
    return targets;
  }

  /** Where the function that holds `site` may start, likeliest first. The caller must confirm which. */
  *entriesBefore(site: bigint): Generator<bigint> {
    yield* this.knownEntriesBefore(site);
    const step = this.image.arch.startsWith("x86") ? 1n : 2n;
    for (let back = 0n; back < SHORT_PROLOGUE; back += step) yield site - back;
  }

  /** Roughly where code forms `target`, on the CPUs where a scan can tell. */
  *referencesTo(target: bigint, reach = 0n): Generator<bigint, undefined> {
    for (const { bytes, address } of this.#chunks()) yield* findReferences(this.program, bytes, address, target, reach);
  }

  /** Visits what may be a direct call, with its site and target as distances from the image's base. */
  eachCall(visit: (site: number, target: number) => void, window?: Span): void {
    const aligned = window && { start: window.start & WORD_ALIGNED, end: window.end };
    for (const { bytes, address } of this.#chunks(aligned)) {
      const start = Number(address - this.image.base);
      findCalls(this.program, bytes, address, (site, target) => visit(start + site, start + target));
    }
  }

  *#chunks(window?: Span): Generator<{ bytes: Buffer; address: bigint }> {
    for (const { address, contents } of segmentContents(this.image, ({ executable }) => executable, window)) {
      for (const { bytes, offset } of contents.chunks(1, LONGEST_CALL)) {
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

  /** Zero-filled memory is for variables, so only a relocation makes its value known. */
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
