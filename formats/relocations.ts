// A large library has hundreds of thousands of relocations, and a caller asks about a few pages.
// So decoders offer each place as a plain number, and build an object only when it is wanted.
import { countUpTo } from "./areas.ts";
import { attempt, FormatError } from "./format-error.ts";
import type { Image, Memory, Relocation, Relocations, Span } from "./image.ts";
import { readWord, wordBytes } from "./layout.ts";
import { lazy } from "./lazy.ts";
import { byAddress, overlaps, readMemory, spanOf } from "./memory.ts";
import { overlay } from "./source.ts";

export interface RelocationSink {
  /** `place` counts from the image's base. */
  wants(place: number): boolean;
  /** Lets a decoder pass over many entries at once. `lowest` and `highest` are the ends of their places. */
  wantsAny(lowest: number, highest: number): boolean;
  add(relocation: Relocation): void;
}

/** Decodes one table. If it throws a FormatError, what it added before still counts. */
export type RelocationDecoder = (sink: RelocationSink) => void;

const BLOCK_SIZE = 0x200;
/** A relocation that starts this far before a span can still reach into it. */
const WIDEST = 32;
const MOST_KEPT = 250_000;
/** Each new block costs a pass over the tables that reach it. Past the free ones, passes may cost only so much in all. */
const PASSES = { free: 32, mostCost: 2 ** 27, costOfDecoder: 1024, costOfKeeping: 32 } as const;

/** A decoder, and the ends of the places that it offers, once it has run through. */
interface Table {
  readonly decode: RelocationDecoder;
  lowest: number;
  highest: number;
}

export class RelocationIndex implements Relocations {
  readonly #base: bigint;
  readonly #tables: () => readonly Table[];
  readonly #problems = new Set<string>();
  readonly #blocks = new Map<number, readonly Relocation[]>();
  #passes = 0;
  #cost = 0;
  #kept = 0;

  constructor(base: bigint, decoders: () => readonly RelocationDecoder[]) {
    this.#base = base;
    this.#tables = lazy(() =>
      (this.#attempt(decoders) ?? []).map((decode) => ({ decode, lowest: -Infinity, highest: Infinity })),
    );
  }

  within(span: Span): Relocation[] {
    const first = Math.floor((Number(span.start - this.#base) - WIDEST) / BLOCK_SIZE);
    const last = Math.floor(Number(span.end - this.#base) / BLOCK_SIZE);
    if (last > first + 1) return overlapping(this.#decode(first, last), span);
    const found = overlapping(this.#block(first), span);
    return last > first ? found.concat(overlapping(this.#block(last), span)) : found;
  }

  problems(): string[] {
    if (this.#passes === 0) this.#decode(Infinity, Infinity);
    return [...this.#problems];
  }

  eachPlace(visit: (place: number) => void): void {
    const wants = (place: number) => {
      visit(place);
      return false;
    };
    for (const { decode } of this.#tables()) this.#attempt(() => decode({ wants, wantsAny: () => true, add() {} }));
  }

  #attempt<T>(work: () => T): T | undefined {
    return attempt(work, (problem) => this.#problems.add(problem));
  }

  #block(block: number): readonly Relocation[] {
    const known = this.#blocks.get(block);
    if (known) return known;
    if (this.#passes > PASSES.free && this.#cost > PASSES.mostCost) {
      throw new FormatError("its code refers to relocated memory in more places than can be followed");
    }
    const found = this.#decode(block, block);
    if (this.#kept > MOST_KEPT) {
      this.#blocks.clear();
      this.#kept = 0;
    }
    this.#kept += found.length + 1;
    this.#blocks.set(block, found);
    return found;
  }

  #decode(firstBlock: number, lastBlock: number): Relocation[] {
    const [from, to] = [firstBlock * BLOCK_SIZE, (lastBlock + 1) * BLOCK_SIZE - 1];
    const found: Relocation[] = [];
    const add = (relocation: Relocation) => {
      if (found.push(relocation) > MOST_KEPT) throw new FormatError(`more than ${MOST_KEPT} relocations lie together`);
    };
    for (const table of this.#tables()) {
      this.#cost++;
      if (table.highest < from || table.lowest > to) continue;
      let [lowest, highest, visits] = [Infinity, -Infinity, 0];
      const wantsAny = (low: number, high: number) => {
        if (low < lowest) lowest = low;
        if (high > highest) highest = high;
        visits++;
        return high >= from && low <= to;
      };
      this.#attempt(() => table.decode({ wants: (place) => wantsAny(place, place), wantsAny, add }));
      // A pass that we cut short has not seen every place.
      if (found.length <= MOST_KEPT) Object.assign(table, { lowest, highest });
      this.#cost += visits + PASSES.costOfDecoder;
    }
    this.#passes++;
    this.#cost += PASSES.costOfKeeping * found.length;
    return withoutRepeats(found);
  }
}

/** In address order. Of those that write the same bytes, the last counts. */
function withoutRepeats(relocations: Relocation[]): Relocation[] {
  return relocations
    .sort((a, b) => byAddress(a, b) || a.size - b.size)
    .filter(({ address, size }, index, all) => address !== all[index + 1]?.address || size !== all[index + 1]?.size);
}

function overlapping(sorted: readonly Relocation[], span: Span): Relocation[] {
  if (sorted.length === 0) return [];
  const upTo = (limit: bigint) => countUpTo(sorted, limit, ({ address }) => address);
  const near = sorted.slice(upTo(span.start - BigInt(WIDEST)), upTo(span.end));
  return near.filter((relocation) => overlaps(spanOf(relocation), span));
}

/** A relocation that writes one word. `value` is given the bias and the word that the file holds. */
export function wordRelocation(
  memory: Memory,
  fields: Omit<Relocation, "apply">,
  value: (bias: bigint, stored: bigint) => bigint | undefined,
): Relocation {
  return {
    ...fields,
    apply(bias) {
      const stored = readMemory(memory, fields.address, fields.size);
      const word = stored && value(bias, readWord(stored, 0, fields.size, memory));
      return word === undefined ? undefined : wordBytes(word, fields.size, memory);
    },
  };
}

/** Memory after relocation. Undefined if it is not mapped, or depends on another file. */
export function readLoaded(image: Image, address: bigint, size: number, bias = 0n): Buffer | undefined {
  const bytes = readMemory(image, address, size);
  if (!bytes) return undefined;
  const patches = new Map<bigint, Buffer | undefined>();
  for (const relocation of image.relocations.within(spanOf({ address, size }))) {
    patches.set(relocation.address, relocation.apply(bias));
  }
  for (const [at, patch] of patches) {
    if (!patch) return undefined;
    overlay(bytes, patch, Number(at - address));
  }
  return bytes;
}

export function readPointer(image: Image, address: bigint): bigint | undefined {
  const bytes = readLoaded(image, address, image.pointerSize);
  return bytes && readWord(bytes, 0, image.pointerSize, image);
}

export const MOST_POINTERS = 0x10000;

/** The known pointers of an array in memory. */
export function readPointers(image: Image, address: bigint, size: number): bigint[] {
  const count = Math.min(Math.floor(Math.min(size, image.source.size) / image.pointerSize), MOST_POINTERS);
  return Array.from({ length: count }, (_, index) =>
    readPointer(image, address + BigInt(index * image.pointerSize)),
  ).filter((pointer) => pointer !== undefined);
}
