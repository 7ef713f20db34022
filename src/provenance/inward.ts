// Judges the ways into the module's own atoms: its fields, the image's exports, and the markers.
import { hex } from "../../formats/format-error.ts";
import type { InputSymbol } from "../../formats/linkable.ts";
import { jumpsAway } from "../evaluate/index.ts";
import { Code } from "../schemes/code.ts";
import { type Spot, startOfAtom } from "./atoms.ts";
import { type Objections, wrongWay } from "./objections.ts";
import type { Use } from "./overlay.ts";
import type { Placement } from "./placement.ts";
import { describeHop, type Hop, type Route } from "./routes.ts";

/** A route ends where it enters the module, even if the code there looks like a stub. */
function upToModule(placement: Placement, route: Route): Route {
  const end = route.findIndex(({ address }) => address !== undefined && placement.spotAt(address));
  return end < 0 ? route : route.slice(0, end + 1);
}

export function describeEnd(placement: Placement, hop: Hop | undefined): string {
  const { canister, linked } = placement.sides;
  const spot = hop?.address === undefined ? undefined : placement.spotAt(hop.address);
  if (spot) return canister.nameOf(spot);
  return hop ? describeHop(hop, linked) : "nothing";
}

/** Each field must lead to just the place that the canister meant. Returns the names that the loader binds on the way. */
export function judgeUses(placement: Placement, uses: readonly Use[], objections: Objections): Set<string> {
  const bound = new Set<string>();
  const objectionCount = () => objections.discrepancies.length + objections.doubts.length;
  // Most functions are called from many places, and the way from one address need be followed only once.
  const lastRight = new Map<InputSymbol, Use>();
  for (const use of uses) {
    if (!use.target || goesSameWay(lastRight.get(use.symbol), use)) continue;
    const before = objectionCount();
    for (const name of judgeUse(placement, use, use.target, objections)) bound.add(name);
    if (objectionCount() === before && isPlain(use)) lastRight.set(use.symbol, use);
  }
  return bound;
}

/** Its way follows from its own number alone. */
function isPlain({ number, binding, rule, fixup }: Use): boolean {
  return number !== undefined && !binding && rule.part === undefined && !fixup.minus;
}

/** For two uses of one symbol, of which the first is plain. */
function goesSameWay(known: Use | undefined, use: Use): boolean {
  if (known?.rule !== use.rule || known.offset !== use.offset || !isPlain(use)) return false;
  return (known.number ?? 0n) + known.rest === (use.number ?? 0n) + use.rest;
}

function judgeUse(placement: Placement, use: Use, target: Spot, { discrepancies, doubts }: Objections): string[] {
  const { canister } = placement.sides;
  const at = { atom: use.atom, offset: use.fixup.offset };
  const expected = placement.addressOf(target);
  const whole = placement.routeOf(use);
  const disagree = (actual: string) => {
    discrepancies.push(wrongWay(at, use.rule.size, canister.nameOf(target), actual));
    return [];
  };
  if (!whole && expected !== undefined && isLonePart(use)) {
    const { number = 0n, rest, rule } = use;
    const isRight = placement.sides.linked.wrap(((expected - rest) ^ number) & (rule.part ?? 0n)) === 0n;
    return isRight ? [] : disagree(`an address with other bits (${rule.name})`);
  }
  if (!whole || (expected === undefined && target.atom.size === 0)) {
    doubts.push({
      at,
      what: `leads to ${canister.nameOf(target)} in a way that cannot be followed (${use.rule.name})`,
    });
    return [];
  }

  const route = upToModule(placement, whole);
  const last = route.at(-1);
  if (expected === undefined || last?.address !== expected) {
    if (expected === undefined || !mayBeStub(placement, use, last, expected))
      return disagree(describeEnd(placement, last));
    doubts.push({ at, what: `leads to code at ${hex(last?.address ?? 0n)} that is no known stub` });
    return [];
  }
  for (const { doubt } of route)
    if (doubt) doubts.push({ at, what: `leads to ${canister.nameOf(target)}, but ${doubt}` });
  const names = route.map(({ name }) => name).filter((name) => name !== undefined);
  // Another file could take the place of a name that is not the module's own.
  const alien = names.find((name) => !isNameFor(placement, name, use, expected));
  return alien === undefined ? names : disagree(`whatever the loader finds as ${alien}`);
}

/** Half of an address whose other half no field has with the same addend. */
function isLonePart({ rule }: Use): boolean {
  return rule.part !== undefined && rule.slot === undefined;
}

function isNameFor(placement: Placement, name: string, use: Use, expected: bigint): boolean {
  const spot = placement.sides.canister.spotNamed(name);
  return name === use.symbol.name || (spot !== undefined && placement.addressOf(spot) === expected);
}

/** Code outside the module that soon jumps to the right place, or to one that is not known, may be a linker's. */
export function mayBeStub(placement: Placement, use: Use, last: Hop | undefined, expected: bigint): boolean {
  if (!use.mayUseStubs || last?.address === undefined || placement.spotAt(last.address)) return false;
  return jumpsAway(new Code(placement.sides.linked.image).program, last.address, expected);
}

/** What other files reach by the module's names must be the module's own. */
export function judgeExports(placement: Placement, { discrepancies, doubts }: Objections): void {
  const { canister, linked } = placement.sides;
  for (const atom of canister.atoms.filter((each) => each.bytes || placement.placed.has(each))) {
    for (const symbol of atom.symbols.filter((each) => each.isGlobal && canister.definitionOf(each) === each)) {
      const at = { atom, offset: symbol.offset - atom.start };
      const expected = placement.addressOf(at);
      for (const { address } of linked.exportsNamed(symbol.name)) {
        if (address === undefined) doubts.push({ at, what: "is exported, but not as a plain address in this file" });
        else if (expected === undefined) doubts.push({ at, what: "is exported, but cannot be found" });
        else if (address !== expected) {
          const last = upToModule(placement, placement.routeFrom(address)).at(-1);
          if (last?.address === expected) continue;
          discrepancies.push(wrongWay(at, 0, `the export of ${symbol.name}`, describeEnd(placement, last)));
        }
      }
    }
  }
}

/** The module that checks itself must be the one that was placed. */
export function judgeLandmarks(
  placement: Placement,
  landmarks: ReadonlyMap<string, bigint>,
  { discrepancies }: Objections,
): void {
  for (const [name, address] of landmarks) {
    const spot = placement.sides.canister.spotNamed(name);
    const expected = spot && placement.addressOf(spot);
    if (!spot || expected === undefined) continue;
    if (placement.routeFrom(address).some((hop) => hop.address === expected)) continue;
    discrepancies.push(wrongWay(spot, 0, `${name} at ${hex(expected)}`, `at ${hex(address)}`));
  }
}

/** A linker may fold equal code or constants, but two variables never share a place. */
export function judgeOverlaps(placement: Placement, { discrepancies }: Objections): void {
  const { canister } = placement.sides;
  const sorted = placement.inAddressOrder();
  let furthest = sorted[0];
  for (const next of sorted.slice(1)) {
    if (!furthest) break;
    const end = furthest.address + BigInt(furthest.atom.size);
    const holdsVariables = [furthest, next].some(({ atom }) => atom.section.role === "data");
    if (next.address < end && holdsVariables) {
      const actual = `the place of ${canister.nameOf(startOfAtom(furthest.atom))}`;
      discrepancies.push(wrongWay(startOfAtom(next.atom), 0, "a place of its own", actual));
    }
    if (next.address + BigInt(next.atom.size) > end) furthest = next;
  }
}
