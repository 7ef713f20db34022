// Finds the address of each of the canister's atoms in the image, which may have no symbols.
//
// The methods run from the most reliable to the least. After each success, the atom's relocated fields are followed to
// place the atoms that it refers to.
// 1. The markers, whose addresses the scheme has already found.
// 2. The constructor and destructor tables, and `_init` (init-fini.ts).
// 3. The image's symbols, if it has any.
// 4. Input order: directly after the atom that precedes it in the canister (search.ts).
// 5. The hashed bytes that no atom covers yet (hashed-gaps.ts).
// 6. The unwind tables, whose entries are looked up by their function's address (unwind-tables.ts).
// 7. A search of the whole image, which also decides whether an atom was dropped or altered (dropped-atoms.ts).
import type { Span } from "../../formats/image.ts";
import type { Role } from "../../formats/linkable.ts";
import { contains } from "../../formats/memory.ts";
import { type Atom, isPrivate, isZeroPadding, startOfAtom } from "./atoms.ts";
import { searchForRemainingAtoms } from "./dropped-atoms.ts";
import type { ProofFailures } from "./failures.ts";
import { placeAtomsInGaps } from "./hashed-gaps.ts";
import { checkConstructor, placeDestructor, placeInitFragment } from "./init-fini.ts";
import { atomsBetweenHashed, liesInHashedRange } from "./moved-atoms.ts";
import { type CandidatePlacement, isCloseMatch, type Placement } from "./placement.ts";
import { candidateBySymbol, placeInInputOrder } from "./search.ts";
import { placeEhFrameRecords, placeUnwindIndex } from "./unwind-tables.ts";

/** The sections whose atoms a linker simply copies to some address. It builds tables out of the others. */
const ORDINARY_ROLES: readonly Role[] = ["code", "constants", "data", "literals"];

/**
 * Returns the table entries that the image was confirmed to have, though perhaps not as bytes of their own: the
 * constructors, and the unwind entries that the linker merged into their predecessor.
 */
export function locateAtoms(
  placement: Placement,
  markers: ReadonlyMap<string, bigint>,
  hashed: readonly Span[],
  failures: ProofFailures,
): Atom[] {
  const { atoms } = placement.canister;
  const withRole = (role: Role) => atoms.filter(({ section }) => section.role === role);
  const needsPlacing = (atom: Atom) =>
    !placement.placed.has(atom) &&
    atom.bytes !== undefined &&
    ORDINARY_ROLES.includes(atom.section.role) &&
    !isZeroPadding(atom);
  const remaining = () => atoms.filter(needsPlacing);

  placeMarkers(placement, markers);
  const constructors = withRole("constructors").filter((atom) => checkConstructor(placement, atom, failures));
  for (const atom of withRole("start-up")) placeInitFragment(placement, atom, failures);
  for (const atom of withRole("destructors")) placeDestructor(placement, atom, failures);
  const expectedInHashedRange = new Set(atomsBetweenHashed(placement, hashed));
  const namesakes = new Set<Atom>();
  for (const atom of remaining()) {
    const best = needsPlacing(atom) ? candidateBySymbol(placement, atom) : undefined;
    if (!best) continue;
    const isOutOfPlace =
      expectedInHashedRange.has(atom) && !hashed.some((span) => contains(span, best.comparison.address));
    if (!placeBySymbol(placement, best, isOutOfPlace) && !isPrivate(atom) && isCloseMatch(best)) namesakes.add(atom);
  }
  placeInInputOrder(placement, needsPlacing);
  placeAtomsInGaps(placement, hashed, remaining);

  // Unwind entries refer to data that nothing else does, so they are placed before the search. The search may find more
  // functions, whose entries are then placed after it.
  const mergedEntries = new Set<Atom>();
  const placeUnwindTables = () => {
    const unplaced = (role: Role) =>
      withRole(role).filter((atom) => !placement.placed.has(atom) && !mergedEntries.has(atom));
    placeEhFrameRecords(placement, unplaced("frames"), failures);
    for (const atom of placeUnwindIndex(placement, unplaced("function-table"), failures)) mergedEntries.add(atom);
    placement.placeReferencedAtoms();
  };
  placeUnwindTables();
  const placedBeforeSearch = placement.placed.size;
  const toSearch = remaining().filter((atom) => namesakes.has(atom) || !wouldLieInHashedRange(placement, atom, hashed));
  searchForRemainingAtoms(placement, toSearch, expectedInHashedRange, needsPlacing, failures);
  if (placement.placed.size > placedBeforeSearch) placeUnwindTables();

  placeUnmatchedTargets(placement);
  for (const atom of remaining().filter(({ section }) => section.isRetained)) {
    const message = "cannot be found in the file, though linkers never drop its section";
    failures.uncertainties.push({ at: startOfAtom(atom), message });
  }
  return [...constructors, ...mergedEntries];
}

function placeMarkers(placement: Placement, markers: ReadonlyMap<string, bigint>): void {
  for (const [name, address] of markers) {
    const location = placement.canister.locationNamed(name);
    if (!location || location.atom.size === 0 || placement.placed.has(location.atom)) continue;
    // After an incremental link, a function's address is that of a thunk which jumps to it.
    const starts = placement
      .destinationsFrom(address)
      .flatMap((each) => (each.address === undefined ? [] : [each.address - BigInt(location.offset)]));
    const best = placement.bestCandidate(location.atom, starts);
    if (best) placement.place(best.comparison);
  }
  placement.placeReferencedAtoms();
}

/**
 * Places an atom where the image has one of its symbols, and returns whether it did. Unless the symbol is exported, it
 * could be the application's own, while the linker has dropped the atom. The cases:
 * 1. It is exported: that identifies the atom, however badly the bytes match.
 * 2. A placed atom refers to the atom, so it was not dropped: the bytes must match closely.
 * 3. The atom is private: it is left for a reference to lead to.
 * 4. `isOutOfPlace`, because the symbol lies outside the hashed ranges and the atom should not: the match must be
 *    exact.
 * 5. Otherwise the bytes must match closely.
 */
function placeBySymbol(placement: Placement, candidate: CandidatePlacement, isOutOfPlace: boolean): boolean {
  const { canister, linked } = placement;
  const { atom, address } = candidate.comparison;
  const isTheAtom = () => {
    if (
      atom.symbols.some((symbol) => canister.isGlobalDefinition(symbol) && linked.exportsNamed(symbol.name).length > 0)
    )
      return true;
    if (placement.unplacedTargets.has(atom)) return isCloseMatch(candidate);
    if (isPrivate(atom)) return false;
    return isOutOfPlace
      ? placement.candidateAt(atom, address, "bytes-and-targets").mismatches === 0
      : isCloseMatch(candidate);
  };
  if (!isTheAtom()) return false;
  placement.place(candidate.comparison);
  placement.placeReferencedAtoms();
  return true;
}

/**
 * An atom that a placed atom refers to cannot have been dropped. If it matched nowhere, it is placed where the
 * references point, so that the report shows which bytes are there instead.
 */
function placeUnmatchedTargets(placement: Placement): void {
  for (const atom of placement.unplacedTargets.keys()) {
    const best = placement.bestCandidate(atom, placement.impliedAddresses(atom));
    if (best && placement.isFree(best.comparison.address, atom.size)) placement.place(best.comparison);
  }
}

/**
 * Whether an earlier and a later atom of the same section both lie in hashed ranges. Had the linker kept this atom, it
 * would lie between them, where hashed-gaps.ts accounts for every byte. So it needs no search.
 */
function wouldLieInHashedRange(placement: Placement, atom: Atom, hashed: readonly Span[]): boolean {
  if (atom.section.role === "literals" || placement.unplacedTargets.has(atom)) return false;
  const siblings = placement.canister.atomsOf(atom.section);
  const isHashed = (sibling: Atom) => liesInHashedRange(placement, sibling, hashed);
  return (
    siblings.some((sibling) => sibling.start < atom.start && isHashed(sibling)) &&
    siblings.some((sibling) => sibling.start > atom.start && isHashed(sibling))
  );
}
