// Where each atom lies in the image. It starts from the module's markers, and each placed atom's fields lead to more.
// A wrong place can spoil a proof but never make one, since every placed atom and every field is judged afterwards.
import { countUpTo } from "../../formats/areas.ts";
import type { InputSymbol } from "../../formats/linkable.ts";
import type { Atom, Spot } from "./atoms.ts";
import { type Overlay, overlay, type Sides, type Use } from "./overlay.ts";
import { type Route, Router } from "./routes.ts";
import { entryOf, Votes } from "./votes.ts";

export const GOT_SYMBOL = "_GLOBAL_OFFSET_TABLE_";
const PAGE_BITS = 0xfffn;
const MOST_CANDIDATES = 8;

/** An atom at an address, and how many of its bytes speak against that. */
export interface Trial {
  readonly overlay: Overlay;
  readonly misfit: number;
}

export class Placement {
  readonly sides: Sides;
  readonly placed = new Map<Atom, Overlay>();
  /** The fields of placed atoms that lead to each atom which is not placed yet. */
  readonly wanted = new Map<Atom, Use[]>();
  readonly #router: Router;
  /** In address order. */
  readonly #sorted: Overlay[] = [];
  /** For numbers that are split over several fields: by symbol, by `kinOf`, and by which bits a field holds. */
  readonly #parts = new Map<InputSymbol, Map<string, Map<bigint, Votes<bigint>>>>();
  readonly #got = new Votes<bigint>();
  /** Wanted atoms of which something new has been learnt. */
  readonly #pending = new Set<Atom>();

  constructor(sides: Sides) {
    this.sides = sides;
    this.#router = new Router(sides.linked, (address) => this.spotAt(address) !== undefined);
  }

  place(found: Overlay): void {
    this.placed.set(found.atom, found);
    this.wanted.delete(found.atom);
    this.#sorted.splice(
      countUpTo(this.#sorted, found.address, ({ address }) => address),
      0,
      found,
    );
    for (const use of found.uses) this.#learn(use);
  }

  #learn(use: Use): void {
    const { number, rule, symbol, target } = use;
    if (number !== undefined && rule.part !== undefined) {
      const kin = entryOf(
        entryOf(this.#parts, symbol, () => new Map()),
        kinOf(use),
        () => new Map(),
      );
      entryOf(kin, rule.part, () => new Votes<bigint>()).add(number & rule.part);
    }
    if (number !== undefined && symbol.name === GOT_SYMBOL && rule.from !== "low") {
      if (this.#got.winner === undefined) for (const atom of this.wanted.keys()) this.#pending.add(atom);
      this.#got.add(this.sides.linked.wrap(number + use.rest));
    }
    if (!target || target.atom.size === 0 || this.placed.has(target.atom)) return;
    entryOf(this.wanted, target.atom, () => []).push(use);
    this.#pending.add(target.atom);
  }

  /** Places each atom that a placed one leads to, if most of it is there, and so on. */
  follow(): void {
    for (const atom of this.#pending) {
      this.#pending.delete(atom);
      const best = this.placed.has(atom) ? undefined : this.bestOf(atom, this.leadsTo(atom));
      if (best && best.misfit <= atom.size / 2) this.place(best.overlay);
    }
  }

  /** Where the atom would be, by the fields that lead to it. Likeliest first. */
  leadsTo(atom: Atom): bigint[] {
    const votes = new Votes<bigint>();
    for (const use of this.wanted.get(atom) ?? []) {
      for (const { address } of this.routeOf(use) ?? []) {
        if (address !== undefined) votes.add(address - BigInt(use.target?.offset ?? 0));
      }
    }
    return votes.ranked().slice(0, MOST_CANDIDATES);
  }

  bestOf(atom: Atom, addresses: Iterable<bigint>, depth = 0): Trial | undefined {
    let best: Trial | undefined;
    for (const address of addresses) {
      const trial = this.tryAt(atom, address, depth);
      if (!best || trial.misfit < best.misfit) best = trial;
      if (best.misfit === 0) break;
    }
    return best;
  }

  /** With a `depth`, its fields count too: a linker's many wrappers may differ in nothing else. */
  tryAt(atom: Atom, address: bigint, depth = 0): Trial {
    const found = overlay(this.sides, atom, address);
    const astray = depth > 0 ? found.uses.filter((use) => this.#goesAstray(use, found, depth - 1)) : [];
    const wrongBytes = found.discrepancies.reduce((sum, { size }) => sum + size, 0);
    return { overlay: found, misfit: wrongBytes + found.doubts.length + astray.length };
  }

  #goesAstray(use: Use, within: Overlay, depth: number): boolean {
    const route = use.rule.part === undefined ? this.routeOf(use) : undefined;
    const { target, symbol } = use;
    if (!route) return false;
    if (!target) return route.some(({ name }) => name !== undefined && !name.includes(symbol.name));
    const starts = route.flatMap(({ address }) => (address === undefined ? [] : [address - BigInt(target.offset)]));
    const known = target.atom === within.atom ? within : this.placed.get(target.atom);
    if (known) return !starts.includes(known.address);
    return (this.bestOf(target.atom, starts, depth)?.misfit ?? Infinity) > target.atom.size / 2;
  }

  addressOf({ atom, offset }: Spot): bigint | undefined {
    const found = this.placed.get(atom);
    return found && this.sides.linked.wrap(found.address + BigInt(offset));
  }

  /** The place in the canister that an address of the image comes from. */
  spotAt(address: bigint): Spot | undefined {
    const found = this.#sorted[countUpTo(this.#sorted, address, (each) => each.address) - 1];
    const offset = found && Number(address - found.address);
    return found && offset !== undefined && offset < found.atom.size ? { atom: found.atom, offset } : undefined;
  }

  isFree(address: bigint, size: number): boolean {
    const last = this.#sorted[countUpTo(this.#sorted, address + BigInt(size - 1), (each) => each.address) - 1];
    return !last || last.address + BigInt(last.atom.size) <= address;
  }

  inAddressOrder(): readonly Overlay[] {
    return this.#sorted;
  }

  /** Undefined while something is missing: the rest of the number, the GOT's place, or a subtracted symbol's. */
  routeOf(use: Use): Route | undefined {
    const { binding, rule } = use;
    if (use.number === undefined) {
      if (binding?.isIndirect) return [{ address: undefined, resolver: binding.addend }];
      const extra = (binding?.addend ?? 0n) - (rule.branch ? use.addend - (rule.bias ?? 0n) : use.addend);
      return [{ address: undefined, name: extra === 0n ? binding?.name : `${binding?.name}, off by ${extra}` }];
    }
    const number = this.#whole(use, use.number);
    const origin = this.#originOf(use);
    if (number === undefined || origin === undefined) return undefined;
    const address = this.sides.linked.wrap(origin + number + use.rest);
    const first = rule.slot ? this.#router.gotEntry(address) : { address, name: binding?.name };
    return use.mayUseStubs ? this.#router.from(first, this.#got.winner) : [first];
  }

  /** Through any stubs at an address. */
  routeFrom(address: bigint): Route {
    return this.#router.from({ address }, this.#got.winner);
  }

  #originOf({ rule, fixup }: Use): bigint | undefined {
    const { canister } = this.sides;
    const got = this.#got.winner;
    if (rule.from === "got") return got;
    if (rule.from === "got-page") return got === undefined ? undefined : got & ~PAGE_BITS;
    if (!fixup.minus) return 0n;
    const subtracted = canister.spotOf(canister.definitionOf(fixup.minus));
    return subtracted && this.addressOf(subtracted);
  }

  /** The field's own bits, and the others as most fields for the same address have them. */
  #whole(use: Use, number: bigint): bigint | undefined {
    const { part } = use.rule;
    if (part === undefined) return number;
    let value = number & part;
    let known = part;
    for (const [bits, votes] of this.#parts.get(use.symbol)?.get(kinOf(use)) ?? []) {
      value |= (votes.winner ?? 0n) & ~known;
      known |= bits;
    }
    return this.sides.linked.wrap(~known) === 0n ? value : undefined;
  }
}

/** Fields of one symbol that agree in this hold parts of one number. */
function kinOf({ rule, rest, offset }: Use): string {
  return `${rule.slot} ${rest} ${offset}`;
}
