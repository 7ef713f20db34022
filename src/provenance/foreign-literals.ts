// Recognises the application's own literals among the module's hashed constants.
//
// A linker merges the strings and constants of all objects' mergeable sections into one block, and puts it where the
// first such section would go. With `-fdata-sections`, as the Android NDK sets it, that is between the module's
// constants, and so inside the hashed range. These bytes did not come from the canister, but the module only hashes
// them.
//
// A gap is accepted as such a block, and listed in the result, if all of these hold:
// 1. The atoms on both sides of it are constants or literals, and it does not lie in a section of code.
// 2. The canister has literals at that point, so the block belongs there.
// 3. None of the module's relocated fields leads into it.
import { locate } from "../../formats/areas.ts";
import type { Span } from "../../formats/image.ts";
import { contains } from "../../formats/memory.ts";
import type { Atom } from "./atoms.ts";
import type { Placement } from "./placement.ts";

const isLiteral = ({ section }: Atom) => section.role === "literals";
const isReadOnlyData = (atom: Atom) => isLiteral(atom) || atom.section.role === "constants";

/** Conditions 1 and 2. */
export function mayHoldMergedLiterals(placement: Placement, gap: Span): boolean {
  const { canister, linked } = placement;
  const [before, after] = [gap.start - 1n, gap.end].map((address) => placement.locationAt(address)?.atom);
  if (!before || !after || !isReadOnlyData(before) || !isReadOnlyData(after)) return false;
  if (locate(linked.image.sections, gap.start).area?.holds === "code") return false;
  const between = canister.atoms.slice(canister.atoms.indexOf(before), canister.atoms.indexOf(after));
  return [before, after, ...between].some(isLiteral);
}

/** Those of the gaps that meet all three conditions. Every atom must have been placed by now. */
export function foreignLiteralsAmong(placement: Placement, gaps: readonly Span[]): Span[] {
  const candidates = gaps.filter((gap) => mayHoldMergedLiterals(placement, gap));
  if (candidates.length === 0) return [];
  // A field for one of the canister's own symbols is checked against that symbol, and so cannot lead anywhere else.
  const reached = [...placement.placed.values()]
    .flatMap(({ fields }) => fields.filter(({ target }) => !target))
    .flatMap((field) => placement.destinationsOf(field) ?? [])
    .flatMap(({ address }) => address ?? []);
  return candidates.filter((gap) => !reached.some((address) => contains(gap, address)));
}
