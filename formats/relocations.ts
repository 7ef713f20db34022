// A large library has hundreds of thousands of relocations, and a caller asks about a few pages.
// So decoders offer each place as a plain number, and build an object only when it is wanted.
import { countUpTo } from "./areas.ts";
import { attempt, FormatError } from "./format-error.ts";
import type { Memory, Relocation, Relocations, Span } from "./image.ts";
import { wordBytes } from "./layout.ts";
import { lazy } from "./lazy.ts";
import { byAddress, readStoredWord } from "./memory.ts";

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
/** Each new block costs a pass over the tables that reach it. Past the free ones, their total cost is limited. */
const PASSES = { free: 32, mostCost: 2 ** 27, costOfDecoder: 1024, costOfKeeping: 32 } as const;
/** No place lies in this block, so decoding it only runs through the tables. */
const NO_BLOCK = Infinity;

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
    this.#tables = lazy(() => {
      const found = this.#attempt(decoders) ?? [];
      return found.map((decode) => ({ decode, lowest: -Infinity, highest: Infinity }));
    });
  }

  within(span: Span): Relocation[] {
    const first = Math.floor((Number(span.start - this.#base) - WIDEST) / BLOCK_SIZE);
    const last = Math.floor(Number(span.end - this.#base) / BLOCK_SIZE);
    // Only small spans are asked about again and again, so only their blocks are kept.
    if (last > first + 1) return overlapping(this.#decode(first, last), span);
    const found = overlapping(this.#block(first), span);
    return last > first ? found.concat(overlapping(this.#block(last), span)) : found;
  }

  problems(): string[] {
    if (this.#passes === 0) this.#decode(NO_BLOCK, NO_BLOCK);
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
    const from = firstBlock * BLOCK_SIZE;
    const to = (lastBlock + 1) * BLOCK_SIZE - 1;
    const found: Relocation[] = [];
    const add = (relocation: Relocation) => {
      found.push(relocation);
      if (found.length > MOST_KEPT) throw new FormatError(`more than ${MOST_KEPT} relocations lie together`);
    };
    for (const table of this.#tables()) {
      this.#cost++;
      if (table.highest < from || table.lowest > to) continue;
      let lowest = Infinity;
      let highest = -Infinity;
      let visits = 0;
      const wantsAny = (low: number, high: number) => {
        if (low < lowest) lowest = low;
        if (high > highest) highest = high;
        visits++;
        return high >= from && low <= to;
      };
      this.#attempt(() => table.decode({ wants: (place) => wantsAny(place, place), wantsAny, add }));
      // A pass that we cut short has not seen every place.
      if (found.length <= MOST_KEPT) {
        table.lowest = lowest;
        table.highest = highest;
      }
      this.#cost += visits + PASSES.costOfDecoder;
    }
    this.#passes++;
    this.#cost += PASSES.costOfKeeping * found.length;
    return withoutRepeats(found);
  }
}

/** In address order. Of those that write the same bytes, the last counts. */
function withoutRepeats(relocations: Relocation[]): Relocation[] {
  relocations.sort((a, b) => byAddress(a, b) || a.size - b.size);
  return relocations.filter(({ address, size }, index) => {
    const next = relocations[index + 1];
    return address !== next?.address || size !== next.size;
  });
}

function overlapping(sorted: readonly Relocation[], span: Span): Relocation[] {
  if (sorted.length === 0) return [];
  const found = [];
  for (let index = countUpTo(sorted, span.start - BigInt(WIDEST), addressOf); index < sorted.length; index++) {
    const relocation = sorted[index] as Relocation;
    if (relocation.address >= span.end) break;
    if (relocation.address + BigInt(relocation.size) > span.start) found.push(relocation);
  }
  return found;
}

function addressOf({ address }: Relocation): bigint {
  return address;
}

/** A relocation whose bytes cannot be known from this file. */
export function opaqueRelocation(fields: Omit<Relocation, "apply">): Relocation {
  return { apply: () => undefined, ...fields };
}

/** A relocation that writes one word. `value` is given the bias and the word that the file holds. */
export function wordRelocation(
  memory: Memory,
  fields: Omit<Relocation, "apply">,
  value: (bias: bigint, stored: bigint) => bigint | undefined,
): Relocation {
  let stored: bigint | undefined;
  return {
    apply(bias) {
      stored ??= readStoredWord(memory, fields.address, fields.size);
      const word = stored === undefined ? undefined : value(bias, stored);
      return word === undefined ? undefined : wordBytes(word, fields.size, memory);
    },
    ...fields,
  };
}
