// Finds the parts of the module that the linker has moved out of the hashed ranges.
//
// The module hashes what lies between its markers, and relies on the linker to keep its functions and constants in
// order. An order file (`-order_file`, `--symbol-ordering-file`) moves the symbols that it names to the front of their
// section, and Apple's linker moves cold functions to the end. The self-test then passes without covering them.
import type { Span } from "../../formats/image.ts";
import { finding, plural } from "../api/findings.ts";
import type { Finding } from "../api/result.ts";
import { type Atom, startOfAtom } from "./atoms.ts";
import { getOrInsert } from "./collections.ts";
import type { Placement } from "./placement.ts";
import { MAX_LISTED } from "./proof.ts";

/** What `-ffunction-sections` and `-fdata-sections` name their sections, except for those that linkers group apart. */
const OWN_SECTION = /^(\.text|\.rodata)\.(?!(unlikely|startup|exit|hot)(\.|$)).*/;

/** A function that a range starts in counts too, and so does the end marker, which lies just past the range. */
export function liesInHashedRange(placement: Placement, atom: Atom, hashed: readonly Span[]): boolean {
  const address = placement.placed.get(atom)?.address;
  return (
    address !== undefined && hashed.some(({ start, end }) => address + BigInt(atom.size) > start && address <= end)
  );
}

/** The atoms that lie between two hashed ones in the canister, and so are hashed if the linker keeps them in order. */
export function atomsBetweenHashed(placement: Placement, hashed: readonly Span[]): Atom[] {
  const byOutputSection = new Map<string, Atom[]>();
  for (const atom of placement.canister.atoms) {
    const { name, role, isReplaceable } = atom.section;
    if (isReplaceable || (role !== "code" && role !== "constants")) continue;
    getOrInsert(byOutputSection, name.replace(OWN_SECTION, "$1"), () => []).push(atom);
  }
  const isHashed = (atom: Atom) => liesInHashedRange(placement, atom, hashed);
  return [...byOutputSection.values()].flatMap((atoms) =>
    atoms.slice(atoms.findIndex(isHashed), atoms.findLastIndex(isHashed) + 1),
  );
}

/** The names of those that were found somewhere else. */
export function movedOutOfHashedRanges(placement: Placement, hashed: readonly Span[]): string[] {
  return atomsBetweenHashed(placement, hashed)
    .filter((atom) => placement.placed.has(atom) && !liesInHashedRange(placement, atom, hashed))
    .map((atom) => placement.canister.nameOf(startOfAtom(atom)));
}

export function movedFinding(names: readonly string[]): Finding {
  return finding(
    "unprotected-code",
    `the linker moved ${plural(names.length, "part")} of the module out of the hashed ranges`,
    {
      places: names.slice(0, MAX_LISTED),
      remedy: "take these names out of the link's order file; if there is none, the compiler marked them as cold",
    },
  );
}
