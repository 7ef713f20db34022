// Checks that the atoms which were compared are the ones that the program uses. An image could hold an intact copy of
// the canister, and yet direct its callers or its self-test to other code, or give two variables the same storage.
import { hex } from "../../formats/format-error.ts";
import { type CanisterLocation, startOfAtom } from "./atoms.ts";
import { addressDifference, type ProofFailures } from "./failures.ts";
import type { Placement } from "./placement.ts";

/** Where the image exports one of the canister's global symbols, the export must be the canister's definition. */
export function checkExports(placement: Placement, failures: ProofFailures): void {
  const { canister, linked } = placement;
  // A zero-filled atom has no bytes to be found by, so it has an address only if a relocated field points to it.
  for (const atom of canister.atoms.filter((each) => each.bytes || placement.placed.has(each))) {
    for (const symbol of atom.symbols.filter((each) => canister.isGlobalDefinition(each))) {
      const at = { atom, offset: symbol.offset - atom.start };
      for (const { address, isCanonicalPltEntry, isWeak } of linked.exportsNamed(symbol.name)) {
        checkExport(placement, symbol.name, at, isCanonicalPltEntry ? undefined : address, failures);
        if (isWeak && !symbol.isWeak) {
          failures.uncertainties.push({
            at,
            message: "is exported as weak, so a file that is loaded later may override it",
          });
        }
      }
    }
  }
}

/**
 * The export must have the definition's address, or be a trampoline that jumps there. It cannot be checked if it has
 * no address in this image (an IFUNC, an absolute symbol or a forwarder), or if the definition was not found.
 */
function checkExport(
  placement: Placement,
  name: string,
  at: CanisterLocation,
  exported: bigint | undefined,
  { differences, uncertainties }: ProofFailures,
): void {
  const expected = placement.addressOf(at);
  if (exported === undefined) {
    uncertainties.push({ at, message: "is exported, but not as a plain address in this file" });
  } else if (expected === undefined) {
    uncertainties.push({ at, message: "is exported, but its code or data cannot be found in the file" });
  } else if (exported !== expected) {
    const last = placement.truncateAtModule(placement.destinationsFrom(exported)).at(-1);
    if (last?.address === expected) return;
    differences.push(addressDifference(at, 0, `the export of ${name}`, placement.describe(last)));
  }
}

/**
 * `markers` has the addresses, by symbol, from which the scheme derived the hashed ranges. Each must be where that
 * symbol's atom was placed, or a trampoline to it. Otherwise the self-test covers another copy than the one compared.
 */
export function checkMarkers(
  placement: Placement,
  markers: ReadonlyMap<string, bigint>,
  { differences }: ProofFailures,
): void {
  for (const [name, address] of markers) {
    const location = placement.canister.locationNamed(name);
    const expected = location && placement.addressOf(location);
    if (!location || expected === undefined) continue;
    if (placement.destinationsFrom(address).some((destination) => destination.address === expected)) continue;
    differences.push(addressDifference(location, 0, `${name} at ${hex(expected)}`, `at ${hex(address)}`));
  }
}

/** A linker may fold identical code or constants into one copy, but writable data never overlaps anything. */
export function checkOverlaps(placement: Placement, { differences }: ProofFailures): void {
  const sorted = placement.inAddressOrder();
  // Of the atoms so far, the one that ends last.
  let furthest = sorted[0];
  for (const next of sorted.slice(1)) {
    if (!furthest) break;
    const end = furthest.address + BigInt(furthest.atom.size);
    const involvesWritableData = [furthest, next].some(({ atom }) => atom.section.role === "data");
    if (next.address < end && involvesWritableData) {
      const actual = `memory shared with ${placement.canister.nameOf(startOfAtom(furthest.atom))}`;
      differences.push(addressDifference(startOfAtom(next.atom), 0, "memory of its own", actual));
    }
    if (next.address + BigInt(next.atom.size) > end) furthest = next;
  }
}
