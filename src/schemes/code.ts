// Hands an image's code to the evaluator, which knows nothing of files.
import type { Image, Span } from "../../formats/image.ts";
import { offsetOf, segmentAt, segmentContents, spanOf } from "../../formats/memory.ts";
import { readLoaded } from "../../formats/relocations.ts";
import {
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

const LINE_SIZE = 256;
/** The longest call instruction or pair of them. */
const CALL_OVERLAP = 8;
const LONGEST_PROLOGUE = 0x1000;
const MOST_ENTRIES = 4;
const SHORT_PROLOGUE = 0x100n;
const CALLER_REACH = 0x4000n;

/** Addresses that go in and come out are as linked, whatever the bias. */
export class Code {
  readonly image: Image;
  readonly supported: boolean;
  readonly program: Program;
  readonly #bias: bigint;
  readonly #lines = new Map<bigint, Buffer | undefined>();
  readonly #evaluated = new Map<bigint, Evaluation>();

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
      globalPointer: globalPointer === undefined ? undefined : globalPointer + bias,
      read: (address, size) => this.#read(address - bias, size),
      isMapped: (address) => segmentAt(image, address - bias) !== undefined,
      isCode: (address) => this.isCode(address - bias),
    };
  }

  isCode(address: bigint): boolean {
    return segmentAt(this.image, address)?.executable === true;
  }

  /** Where a call through a function pointer goes. */
  entry(pointer: bigint): bigint {
    return this.image.entryOf(pointer) ?? pointer;
  }

  /** What the function returns. A null stays null. */
  evaluate(entry: bigint, stepLimit?: number): Evaluation {
    let result = this.#evaluated.get(entry);
    if (!result || (result.kind === "stuck" && stepLimit === undefined)) {
      const raw = evaluate(this.program, entry + this.#bias, stepLimit);
      if (raw.kind === "stuck") result = { ...raw, address: raw.address - this.#bias };
      else result = raw.value === 0n ? raw : { ...raw, value: BigInt.asUintN(64, raw.value - this.#bias) };
      this.#evaluated.set(entry, result);
    }
    return result;
  }

  /** What the function refers to, on any path. Unlike elsewhere, the addresses here include the bias. */
  trace(entry: bigint, stepLimit?: number): Trace {
    return trace(this.program, entry, stepLimit);
  }

  /** The nearest places before `site` that are known to start a function. */
  *knownEntriesBefore(site: bigint): Generator<bigint> {
    const { image } = this;
    const nearestFirst = (entries: Iterable<bigint>) => {
      const near = new Set<bigint>();
      for (const entry of entries) if (entry <= site && site - entry < LONGEST_PROLOGUE) near.add(entry);
      return [...near].sort((a, b) => Number(b - a)).slice(0, MOST_ENTRIES);
    };
    const called = (window?: Span) => {
      const targets = new Set<bigint>();
      const place = Number(site - image.base);
      this.eachCall((from, target) => {
        // A call to the next instruction only reads the program counter.
        if (target > from && target - from <= CALL_OVERLAP) return;
        if (target <= place && place - target < LONGEST_PROLOGUE) targets.add(image.base + BigInt(target));
      }, window);
      return targets;
    };
    yield* nearestFirst(image.functionStarts());
    yield* nearestFirst(called({ start: site - CALLER_REACH, end: site + CALLER_REACH }));
    yield* nearestFirst(image.constructors().pointers.map((pointer) => this.entry(pointer)));
    yield* nearestFirst(called());
  }

  /** Where the function that holds `site` may start, likeliest first. The caller must confirm which. */
  *entriesBefore(site: bigint): Generator<bigint> {
    yield* this.knownEntriesBefore(site);
    const step = this.image.arch.startsWith("x86") ? 1n : 2n;
    for (let back = 0n; back < SHORT_PROLOGUE; back += step) yield site - back;
  }

  /** Roughly where code forms `target`, on the CPUs where a scan can tell. */
  *referencesTo(target: bigint): Generator<bigint, undefined> {
    for (const { bytes, address } of this.#chunks()) yield* findReferences(this.program, bytes, address, target);
  }

  /** Visits what may be a direct call, with its site and target as distances from the image's base. */
  eachCall(visit: (site: number, target: number) => void, window?: Span): void {
    for (const { bytes, address } of this.#chunks(window && { start: window.start & ~3n, end: window.end })) {
      const start = Number(address - this.image.base);
      findCalls(this.program, bytes, address, (site, target) => visit(start + site, start + target));
    }
  }

  *#chunks(window?: Span): Generator<{ bytes: Buffer; address: bigint }> {
    for (const { address, contents } of segmentContents(this.image, ({ executable }) => executable, window)) {
      for (const { bytes, offset } of contents.chunks(1, CALL_OVERLAP))
        yield { bytes, address: address + BigInt(offset) };
    }
  }

  #read(address: bigint, size: number): Buffer | undefined {
    const into = Number(BigInt.asUintN(8, address));
    const start = address - BigInt(into);
    if (!this.#lines.has(start)) this.#lines.set(start, this.#readKnown(start, LINE_SIZE));
    const line = into + size <= LINE_SIZE ? this.#lines.get(start) : undefined;
    return line?.subarray(into, into + size) ?? this.#readKnown(address, size);
  }

  /** Zero-filled memory is for variables, so only a relocation makes its value known. */
  #readKnown(address: bigint, size: number): Buffer | undefined {
    const { image } = this;
    const span = spanOf({ address, size });
    const known =
      offsetOf(image, address, size) !== undefined ||
      (size <= image.pointerSize && image.relocations.within(span).some((found) => found.address === address));
    return known ? readLoaded(image, address, size, this.#bias) : undefined;
  }
}
