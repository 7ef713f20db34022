// Records the address in the image of each of the canister's atoms, and derives more addresses from the known ones.
//
// To "place" an atom is to decide on its address. Once an atom is placed, its relocated fields can be decoded. They
// point to other atoms, which are placed in turn. Placing is heuristic, and accepts imperfect matches so that an
// altered atom is reported with its changed bytes. That is safe: the bytes and the fields of every placed atom are
// checked in full, so a wrong address can make a proof fail but cannot make one succeed.
import { countUpTo } from "../../formats/areas.ts";
import type { InputSymbol } from "../../formats/linkable.ts";
import type { Atom, Canister, CanisterLocation } from "./atoms.ts";
import { FrequencyCounter, getOrInsert } from "./collections.ts";
import { type AtomComparison, compareAtom, type ProofInputs, type RelocatedField } from "./compare-atom.ts";
import { PAGE_OFFSET_MASK } from "./cpus/cpu.ts";
import { type Destination, type DestinationChain, describeDestination, IndirectionFollower } from "./indirection.ts";
import type { LinkedImage } from "./linked-image.ts";

export const GOT_SYMBOL = "_GLOBAL_OFFSET_TABLE_";
/** Where the fields that point to an atom disagree, only this many of their addresses are tried. */
const MAX_IMPLIED_ADDRESSES = 8;

/** A possible address for an atom, with a score for how badly the atom matches there. */
export interface CandidatePlacement {
  readonly comparison: AtomComparison;
  /** The number of differing bytes, plus one for each uncertainty and for each field that was seen to point amiss. */
  readonly mismatches: number;
}

/**
 * What a candidate's score takes into account. `bytes-and-targets` also looks at where the atom's fields point, which
 * is all that tells apart table entries, or wrapper functions that differ only in what they call.
 */
type Scoring = "bytes" | "bytes-and-targets";

/** At least half of the atom matches. That is enough where something else already says that it should be there. */
export function isHalfMatch({ mismatches, comparison }: CandidatePlacement): boolean {
  return mismatches <= comparison.atom.size / 2;
}

/** About three quarters of the atom match. That is required where the likeness is the main evidence. */
export function isCloseMatch({ mismatches, comparison }: CandidatePlacement): boolean {
  return mismatches <= Math.ceil(comparison.atom.size / 4) && mismatches < comparison.atom.size;
}

export class Placement {
  readonly canister: Canister;
  readonly linked: LinkedImage;
  readonly inputs: ProofInputs;
  readonly placed = new Map<Atom, AtomComparison>();
  /** The atoms that placed atoms refer to but that are not placed themselves, each with the fields that refer to it. */
  readonly unplacedTargets = new Map<Atom, RelocatedField[]>();
  readonly #indirection: IndirectionFollower;
  readonly #byAddress: AtomComparison[] = [];
  /**
   * The values seen for each part of an address that is split over several instructions, such as ADRP and ADD, or MOVW
   * and MOVT. The keys are `splitAddressSymbol`, then `splitAddressKey`, then the rule's `partMask`.
   */
  readonly #addressParts = new Map<InputSymbol, Map<string, Map<bigint, FrequencyCounter<bigint>>>>();
  /** The address of the GOT, according to each field that refers to `GOT_SYMBOL`. */
  readonly #gotAddress = new FrequencyCounter<bigint>();
  /** The work list of `placeReferencedAtoms`: unplaced targets about which there is new information. */
  readonly #pending = new Set<Atom>();

  constructor(inputs: ProofInputs) {
    this.inputs = inputs;
    this.canister = inputs.canister;
    this.linked = inputs.linked;
    this.#indirection = new IndirectionFollower(inputs.linked, (address) => this.locationAt(address) !== undefined);
  }

  place(comparison: AtomComparison): void {
    this.placed.set(comparison.atom, comparison);
    this.unplacedTargets.delete(comparison.atom);
    const index = countUpTo(this.#byAddress, comparison.address, ({ address }) => address);
    this.#byAddress.splice(index, 0, comparison);
    for (const field of comparison.fields) this.#recordField(field);
  }

  #recordField(field: RelocatedField): void {
    const { value, rule, symbol, target } = field;
    if (value !== undefined && rule.partMask !== undefined) {
      const addresses = getOrInsert(this.#addressParts, splitAddressSymbol(field), () => new Map());
      const parts = getOrInsert(addresses, splitAddressKey(field), () => new Map());
      getOrInsert(parts, rule.partMask, () => new FrequencyCounter<bigint>()).add(value & rule.partMask);
    }
    if (value !== undefined && symbol.name === GOT_SYMBOL && rule.relativeTo !== "page-offset") {
      // GOT-relative fields could not be followed until now, so their targets are worth another try.
      if (this.#gotAddress.mostCommon === undefined) {
        for (const atom of this.unplacedTargets.keys()) this.#pending.add(atom);
      }
      this.#gotAddress.add(this.linked.wrap(value + field.adjustment));
    }
    if (!target || target.atom.size === 0 || this.placed.has(target.atom)) return;
    getOrInsert(this.unplacedTargets, target.atom, () => []).push(field);
    this.#pending.add(target.atom);
  }

  /** Places each atom that a placed atom refers to, if at least half of it matches there, and so on transitively. */
  placeReferencedAtoms(): void {
    for (const atom of this.#pending) {
      this.#pending.delete(atom);
      const best = this.placed.has(atom) ? undefined : this.bestCandidate(atom, this.impliedAddresses(atom));
      if (best && isHalfMatch(best)) this.place(best.comparison);
    }
  }

  /** If the candidate matches exactly, places it and the atoms that it refers to. */
  placeIfExact(candidate: CandidatePlacement | undefined): void {
    if (candidate?.mismatches !== 0) return;
    this.place(candidate.comparison);
    this.placeReferencedAtoms();
  }

  /** Where an unplaced atom would start, according to the fields that refer to it. The most common comes first. */
  impliedAddresses(atom: Atom): bigint[] {
    const starts = new FrequencyCounter<bigint>();
    for (const field of this.unplacedTargets.get(atom) ?? []) {
      for (const { address } of this.destinationsOf(field) ?? []) {
        if (address !== undefined) starts.add(address - BigInt(field.target?.offset ?? 0));
      }
    }
    return starts.mostCommonFirst().slice(0, MAX_IMPLIED_ADDRESSES);
  }

  /** The candidate with the fewest mismatches, however many those are. Of equals, the first. */
  bestCandidate(atom: Atom, addresses: Iterable<bigint>, scoring: Scoring = "bytes"): CandidatePlacement | undefined {
    let best: CandidatePlacement | undefined;
    for (const address of addresses) {
      const candidate = this.candidateAt(atom, address, scoring);
      if (!best || candidate.mismatches < best.mismatches) best = candidate;
      if (best.mismatches === 0) break;
    }
    return best;
  }

  candidateAt(atom: Atom, address: bigint, scoring: Scoring = "bytes"): CandidatePlacement {
    const comparison = compareAtom(this.inputs, atom, address);
    const wrongFields =
      scoring === "bytes" ? [] : comparison.fields.filter((field) => this.#missesTarget(field, comparison));
    const wrongBytes = comparison.differences.reduce((sum, { size }) => sum + size, 0);
    return { comparison, mismatches: wrongBytes + comparison.uncertainties.length + wrongFields.length };
  }

  /**
   * A quick test, for scoring only, of a field of the candidate `owner`. The field misses if it is bound to an
   * unrelated name, or points elsewhere than its placed target, or points at bytes that are unlike its unplaced target.
   */
  #missesTarget(field: RelocatedField, owner: AtomComparison): boolean {
    const chain = field.rule.partMask === undefined ? this.destinationsOf(field) : undefined;
    const { target, symbol } = field;
    if (!chain) return false;
    if (!target) return chain.some(({ name }) => name !== undefined && !name.includes(symbol.name));
    const starts = chain.flatMap(({ address }) => (address === undefined ? [] : [address - BigInt(target.offset)]));
    const placedTarget = target.atom === owner.atom ? owner : this.placed.get(target.atom);
    if (placedTarget) return !starts.includes(placedTarget.address);
    const best = this.bestCandidate(target.atom, starts);
    return !best || !isHalfMatch(best);
  }

  /** Undefined if the atom is not placed. */
  addressOf({ atom, offset }: CanisterLocation): bigint | undefined {
    const comparison = this.placed.get(atom);
    return comparison && this.linked.wrap(comparison.address + BigInt(offset));
  }

  /** The inverse of `addressOf`. Undefined if no placed atom covers the address. */
  locationAt(address: bigint): CanisterLocation | undefined {
    const found = this.#byAddress[countUpTo(this.#byAddress, address, (each) => each.address) - 1];
    const offset = found && Number(address - found.address);
    return found && offset !== undefined && offset < found.atom.size ? { atom: found.atom, offset } : undefined;
  }

  /** Whether these bytes are clear of the placed atoms. */
  isFree(address: bigint, size: number): boolean {
    const last = this.#byAddress[countUpTo(this.#byAddress, address + BigInt(size - 1), (each) => each.address) - 1];
    return !last || last.address + BigInt(last.atom.size) <= address;
  }

  inAddressOrder(): readonly AtomComparison[] {
    return this.#byAddress;
  }

  /**
   * Where a field points, and where any trampolines there lead on to. Undefined while something needed to decode it is
   * not known: the other part of a split address, the GOT's address, or the address of a subtracted symbol.
   */
  destinationsOf(field: RelocatedField): DestinationChain | undefined {
    if (field.value === undefined) return [runTimeDestination(field)];
    const value = this.#combineParts(field, field.value);
    const origin = this.#deferredOrigin(field);
    if (value === undefined || origin === undefined) return undefined;
    const address = this.linked.wrap(origin + value + field.adjustment);
    const first = field.rule.gotEntry
      ? this.#indirection.readGotEntry(address)
      : { address, name: field.binding?.name };
    return field.mayUseTrampoline ? this.#indirection.follow(first, this.#gotAddress.mostCommon) : [first];
  }

  /** An address, and where any trampolines there lead on to. */
  destinationsFrom(address: bigint): DestinationChain {
    return this.#indirection.follow({ address }, this.#gotAddress.mostCommon);
  }

  /** Ends a chain where it first enters a placed atom. A function of the module may itself look like a trampoline. */
  truncateAtModule(chain: DestinationChain): DestinationChain {
    const end = chain.findIndex(({ address }) => address !== undefined && this.locationAt(address));
    return end < 0 ? chain : chain.slice(0, end + 1);
  }

  /** For messages. Inside the module it uses the canister's symbols, since the image may be stripped. */
  describe(destination: Destination | undefined): string {
    const location = destination?.address === undefined ? undefined : this.locationAt(destination.address);
    if (location) return this.canister.nameOf(location);
    return destination ? describeDestination(destination, this.linked) : "nothing";
  }

  /** The part of a field's origin that `RelocatedField.adjustment` leaves out, since it depends on other atoms. */
  #deferredOrigin({ rule, fixup }: RelocatedField): bigint | undefined {
    const got = this.#gotAddress.mostCommon;
    if (rule.relativeTo === "got") return got;
    if (rule.relativeTo === "got-page") return got === undefined ? undefined : got & ~PAGE_OFFSET_MASK;
    if (!fixup.subtrahend) return 0n;
    const subtracted = this.canister.locationOf(this.canister.definitionOf(fixup.subtrahend));
    return subtracted && this.addressOf(subtracted);
  }

  /**
   * Completes a split address: the field's own bits, and the other bits as most fields for that address have them.
   * So instructions need not be paired up, and an altered one yields a wrong address when its own turn comes.
   */
  #combineParts(field: RelocatedField, value: bigint): bigint | undefined {
    const { partMask } = field.rule;
    if (partMask === undefined) return value;
    let combined = value & partMask;
    let knownBits = partMask;
    for (const [mask, values] of this.#addressParts.get(splitAddressSymbol(field))?.get(splitAddressKey(field)) ?? []) {
      combined |= (values.mostCommon ?? 0n) & ~knownBits;
      knownBits |= mask;
    }
    return this.linked.wrap(~knownBits) === 0n ? combined : undefined;
  }
}

/**
 * For the difference of two addresses, it is the subtracted label, which sets one use of a symbol apart from another.
 */
function splitAddressSymbol({ fixup, symbol }: RelocatedField): InputSymbol {
  return fixup.subtrahend ?? symbol;
}

/** Fields with the same `splitAddressSymbol` and the same key hold parts of the same address. */
function splitAddressKey({ rule, adjustment, targetOffset, symbol }: RelocatedField): string {
  return `${rule.gotEntry} ${adjustment} ${targetOffset} ${symbol.name} ${symbol.offset}`;
}

/**
 * For a field that the loader fills from an IFUNC resolver or another file. A wrong addend becomes part of the name.
 */
function runTimeDestination({ binding, rule, addend }: RelocatedField): Destination {
  if (binding?.isIfunc) return { address: undefined, ifuncResolver: binding.addend };
  const excess = (binding?.addend ?? 0n) - (rule.branchTarget ? addend - (rule.pcOffset ?? 0n) : addend);
  return { address: undefined, name: excess === 0n ? binding?.name : `${binding?.name}, off by ${excess}` };
}
