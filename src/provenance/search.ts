// Three ways to look for an atom that no relocated field points to: by its symbols, by its order in the canister, and
// by searching the image for its contents.
//
// The search must find an altered atom as well as an intact one, or the altered one would pass for dropped. So it cuts
// the atom into as many as four parts, and takes a search pattern from each: a run of bytes that no linker changes.
// Pointers in the atom whose values are already known serve as further patterns. The whole atom is then compared at
// the matches. The search gives up once it has scanned `MAX_SEARCHED_BYTES` in all.
import { wordBytes } from "../../formats/layout.ts";
import { lazy } from "../../formats/lazy.ts";
import { searchMemory, spanOf } from "../../formats/memory.ts";
import { type Atom, isCode } from "./atoms.ts";
import { getOrInsert } from "./collections.ts";
import { expectedTargetOf } from "./expected-target.ts";
import type { CandidatePlacement, Placement } from "./placement.ts";
import { missingUnwindEntryTest } from "./unwind-tables.ts";

const MAX_BYTE_PATTERNS = 4;
const MAX_POINTER_PATTERNS = 4;
/** A shorter or more uniform pattern would match all over the image. */
const PATTERN = { minLength: 6, maxLength: 32, minDistinctBytes: 4 } as const;
/** The bytes around a relocation's offset that a linker may change: an x86 opcode before it, and the field itself. */
const RELOCATION_EXTENT = { before: 3, after: 4 } as const;
/** The most addresses at which one atom is compared. */
const MAX_MATCHES = 64;
const MAX_SEARCHED_BYTES = 4 * 1024 ** 3;

interface SearchPattern {
  /** Where the bytes are in the atom. */
  readonly offset: number;
  readonly bytes: Buffer;
}

export interface SearchResult {
  /** How many independent patterns the atom was searched for by. */
  readonly patternCount: number;
  readonly best: CandidatePlacement | undefined;
}

/** The best match among the addresses at which the image has a symbol with one of the atom's names. */
export function candidateBySymbol(placement: Placement, atom: Atom): CandidatePlacement | undefined {
  const addresses = atom.symbols.flatMap(({ name, offset }) =>
    placement.linked.symbolsNamed(name).map(({ address }) => address - BigInt(offset - atom.start)),
  );
  return placement.bestCandidate(atom, new Set(addresses.slice(0, MAX_MATCHES)));
}

/**
 * Where an atom would start if a linker put it next after `end`. There are three ways to align it: to its section's
 * alignment; to the same remainder that its offset has in the section, as Apple's linker does; or only as strictly as
 * that offset is aligned.
 */
export function alignedStartsAfter(atom: Atom, end: bigint): Set<bigint> {
  const alignment = BigInt(atom.section.alignment);
  const withRemainder = (remainder: bigint) => end + ((((remainder - end) % alignment) + alignment) % alignment);
  const offsetAlignment = BigInt(atom.start & -atom.start) % alignment || alignment;
  return new Set([
    withRemainder(0n),
    withRemainder(BigInt(atom.start)),
    end + ((offsetAlignment - (end % offsetAlignment)) % offsetAlignment),
  ]);
}

/** Linkers keep input sections in order, so each atom is tried directly after the last placed one of the same kind. */
export function placeInInputOrder(placement: Placement, needsPlacing: (atom: Atom) => boolean): void {
  const endByKind = new Map<string, bigint>();
  for (const atom of placement.canister.atoms) {
    const kind = `${atom.section.role} ${atom.bytes === undefined}`;
    const end = endByKind.get(kind);
    if (end !== undefined && needsPlacing(atom)) {
      const free = [...alignedStartsAfter(atom, end)].filter((address) => placement.isFree(address, atom.size));
      placement.placeIfExact(placement.bestCandidate(atom, free, "bytes-and-targets"));
    }
    const address = placement.placed.get(atom)?.address;
    if (address !== undefined) endByKind.set(kind, address + BigInt(atom.size));
  }
}

export class AtomSearcher {
  readonly #placement: Placement;
  readonly #relocatedPointers = lazy(() => this.#indexRelocatedPointers());
  readonly #lacksUnwindEntry = lazy(() => missingUnwindEntryTest(this.#placement));
  #bytesLeft = MAX_SEARCHED_BYTES;

  constructor(placement: Placement) {
    this.#placement = placement;
  }

  /** Undefined once the budget is spent. */
  search(atom: Atom): SearchResult | undefined {
    const placement = this.#placement;
    const pointers = this.#pointerPatterns(atom);
    const patterns = [...bytePatterns(atom), ...pointers];
    this.#bytesLeft -= patterns.length * placement.linked.image.source.size;
    if (this.#bytesLeft < 0) return undefined;

    const starts = new Set<bigint>();
    for (const { bytes, offset } of patterns) {
      for (const address of this.#findPattern(atom, bytes)) starts.add(address - BigInt(offset));
    }
    for (const { bytes, offset } of pointers) {
      for (const address of this.#relocatedPointers().get(bytes.toString("hex")) ?? [])
        starts.add(address - BigInt(offset));
    }
    const candidates = [...starts]
      .slice(0, MAX_MATCHES)
      .map((address) => placement.candidateAt(atom, address, "bytes-and-targets"))
      .filter((candidate) => !this.#isSomethingElse(candidate));
    return { patternCount: patterns.length, best: candidates.sort((a, b) => a.mismatches - b.mismatches)[0] };
  }

  /**
   * Whether a match is plainly a part of some other function or data.
   * - An inexact match that overlaps a placed atom is just that atom.
   * - An exact one may overlap, since linkers fold identical code and constants, but never writable data. Code is
   *   folded only as a whole, so it must start where the other does.
   * - An exact match for a function is the tail of another if it lacks the function's unwind entry.
   */
  #isSomethingElse({ mismatches, comparison: { atom, address } }: CandidatePlacement): boolean {
    const placement = this.#placement;
    const isFree = placement.isFree(address, atom.size);
    if (mismatches > 0 || atom.section.role === "data") return !isFree;
    if (!isCode(atom)) return false;
    return (!isFree && placement.locationAt(address)?.offset !== 0) || this.#lacksUnwindEntry()(atom, address);
  }

  #findPattern(atom: Atom, pattern: Buffer): bigint[] {
    const { image } = this.#placement.linked;
    const addresses: bigint[] = [];
    for (const { address } of searchMemory(image, [pattern], ({ executable }) => executable || !isCode(atom))) {
      addresses.push(address);
      if (addresses.length === MAX_MATCHES) break;
    }
    return addresses;
  }

  /** The values that the atom's first few absolute pointers must have, where their targets are already placed. */
  #pointerPatterns(atom: Atom): SearchPattern[] {
    const placement = this.#placement;
    const { canister, linked } = placement;
    const { pointerSize } = linked.image;
    const pointers = atom.fixups.flatMap((fixup) => {
      const rule = linked.cpu.ruleFor(fixup);
      const isPointer = rule?.relativeTo === "zero" && rule.size === pointerSize && rule.fieldMask === undefined;
      if (!isPointer || rule.gotEntry || fixup.offset + rule.size > atom.size) return [];
      const { target, addend, targetOffset } = expectedTargetOf(canister, atom, fixup, rule);
      const address = target && placement.addressOf(target);
      if (address === undefined) return [];
      return [{ offset: fixup.offset, bytes: wordBytes(address + addend - targetOffset, pointerSize, linked.image) }];
    });
    return pointers.slice(0, MAX_POINTER_PATTERNS);
  }

  /**
   * The addresses of the dynamically relocated words, by their value in hex. The file's own bytes need not hold that
   * value (it may be a RELA addend), so a byte search would miss them.
   */
  #indexRelocatedPointers(): Map<string, bigint[]> {
    const { image } = this.#placement.linked;
    const byValue = new Map<string, bigint[]>();
    for (const segment of image.segments.filter(({ writable }) => writable)) {
      for (const relocation of image.relocations.within(spanOf(segment))) {
        const value = relocation.apply(0n)?.toString("hex");
        if (value !== undefined) getOrInsert(byValue, value, () => []).push(relocation.address);
      }
    }
    return byValue;
  }
}

/** Cuts the atom into equal parts, and takes a pattern from each part that has a usable one. */
function bytePatterns({ bytes, fixups, size }: Atom): SearchPattern[] {
  if (!bytes) return [];
  const isInvariant = new Uint8Array(size).fill(1);
  for (const { offset } of fixups)
    isInvariant.fill(0, Math.max(offset - RELOCATION_EXTENT.before, 0), offset + RELOCATION_EXTENT.after);
  const parts = Math.max(Math.min(Math.floor(size / PATTERN.minLength), MAX_BYTE_PATTERNS), 1);
  return Array.from({ length: parts }, (_, part) => {
    const [from, to] = [part, part + 1].map((edge) => Math.floor((edge * size) / parts));
    return longestInvariantRun(bytes, isInvariant, from ?? 0, to ?? size);
  }).filter((pattern) => pattern !== undefined);
}

function longestInvariantRun(
  bytes: Buffer,
  isInvariant: Uint8Array,
  from: number,
  to: number,
): SearchPattern | undefined {
  let best: SearchPattern | undefined;
  for (let start = from; start < to && best?.bytes.length !== PATTERN.maxLength; ) {
    let end = start;
    while (end < to && end - start < PATTERN.maxLength && isInvariant[end]) end++;
    const run = bytes.subarray(start, end);
    const isUsable = run.length >= PATTERN.minLength && new Set(run).size >= PATTERN.minDistinctBytes;
    if (isUsable && run.length > (best?.bytes.length ?? 0)) best = { offset: start, bytes: run };
    start = Math.max(end, start + 1);
  }
  return best;
}
