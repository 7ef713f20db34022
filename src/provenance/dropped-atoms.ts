// Decides, for each atom that no other method has located, whether the linker dropped it or someone altered it.
//
// Code that only the application calls has no reference from within the module, and a linker that removes unused
// sections (`--gc-sections`, `-dead_strip`) may have left it out. That is legitimate. But to take an altered function
// for a dropped one would accept a forgery. So the whole image is searched for each such atom (search.ts):
// - An exact match is placed, which means that the atom is taken to lie at that address.
// - A close match, in which only a few bytes differ, is never ignored, unless the image's symbols show it to be
//   something else. It is placed, so that its changed bytes become differences, or it makes the verdict `undetermined`.
// - With no close match, the atom counts as dropped. If the search could have missed an altered copy, and nothing shows
//   that this link dropped anything, the verdict is `undetermined`.
// If the link drops other atoms, a match may instead be the application's own function or literal. So one that nothing
// in the module refers to then counts as dropped in two more cases:
// - It is private, and so cannot be reached at all.
// - It would lie in a hashed range, and its match, which lies elsewhere, is exact.
// It also gives up, with `undetermined`, when the search has used up its budget.
import { hex } from "../../formats/format-error.ts";
import { type Atom, isPrivate, startOfAtom } from "./atoms.ts";
import type { ProofFailures } from "./failures.ts";
import { type CandidatePlacement, isCloseMatch, type Placement } from "./placement.ts";
import { AtomSearcher, candidateBySymbol, placeInInputOrder, type SearchResult } from "./search.ts";

/** If the linker has dropped nothing, a close match of an atom of this size is taken to be that atom, altered. */
const MIN_DISTINCTIVE_SIZE = 16;
/**
 * The search looks for runs of the atom's bytes, its patterns. One changed byte can defeat one pattern, so it takes two
 * for "not found" to be evidence of absence.
 */
const MIN_RELIABLE_PATTERNS = 2;

export function searchForRemainingAtoms(
  placement: Placement,
  atoms: readonly Atom[],
  expectedInHashedRange: ReadonlySet<Atom>,
  needsPlacing: (atom: Atom) => boolean,
  failures: ProofFailures,
): void {
  const searcher = new AtomSearcher(placement);
  const results = new Map<Atom, SearchResult>();
  const mayMatchApplication = (atom: Atom, { best }: SearchResult) =>
    !placement.unplacedTargets.has(atom) &&
    (isPrivate(atom) || (expectedInHashedRange.has(atom) && best?.mismatches === 0));
  // Large atoms go first and literals last, since each atom that is found places all those that it refers to.
  const priority = (atom: Atom) => (atom.section.role === "literals" ? 0 : atom.size);
  for (const atom of atoms.toSorted((a, b) => priority(b) - priority(a))) {
    if (!needsPlacing(atom)) continue;
    const result = searcher.search(atom);
    if (!result) {
      failures.uncertainties.push({
        message: "too much of the canister is missing from the file to search for it all",
      });
      return;
    }
    results.set(atom, result);
    if (!mayMatchApplication(atom, result)) placement.placeIfExact(result.best);
  }
  placeInInputOrder(placement, needsPlacing);

  const dropped = placement.canister.atoms.filter(
    (atom) => needsPlacing(atom) && isClearlyDropped(placement, atom, results.get(atom)),
  );
  const mayBePresent = (atom: Atom, result: SearchResult) =>
    needsPlacing(atom) && !(mayMatchApplication(atom, result) && dropped.some((other) => other !== atom));
  for (const [atom, result] of results) {
    if (mayBePresent(atom, result)) placeByMatchOrName(placement, atom, result);
  }
  const undecided = [...results].filter(
    ([atom, result]) =>
      mayBePresent(atom, result) &&
      (!symbolsShowDropped(placement, atom) || isUnnamedCloseMatch(placement, result.best)),
  );
  for (const [atom, result] of undecided) {
    if (needsPlacing(atom)) checkUnmatchedAtom(placement, atom, result, dropped.length > 0, failures);
  }
}

/** Places the atom at its exact match, or else, if it is private, at a close match that has its name. */
function placeByMatchOrName(placement: Placement, atom: Atom, { best }: SearchResult): void {
  const named = () => (isPrivate(atom) ? candidateBySymbol(placement, atom) : undefined);
  const chosen = best?.mismatches === 0 ? best : named();
  if (!chosen || !isCloseMatch(chosen)) return;
  placement.place(chosen.comparison);
  placement.placeReferencedAtoms();
}

/**
 * For an atom with no exact match.
 * 1. It has a close match, and must be in the image: a placed atom refers to it, or the link drops nothing and the
 *    likeness is too great for chance. It is placed there.
 * 2. It has a close match, which could also be unrelated bytes: an uncertainty.
 * 3. It has none, the search was not reliable, and the link drops nothing: an uncertainty.
 * 4. Otherwise nothing is reported here. It counts as dropped, or else the fields that refer to it fail their check.
 */
function checkUnmatchedAtom(
  placement: Placement,
  atom: Atom,
  { best, patternCount }: SearchResult,
  linkDropsAtoms: boolean,
  { uncertainties }: ProofFailures,
): void {
  const at = startOfAtom(atom);
  const isReferenced = placement.unplacedTargets.has(atom);
  const shouldBePresent = !linkDropsAtoms && atom.section.role !== "literals";
  if (best && isCloseMatch(best) && placement.isFree(best.comparison.address, atom.size)) {
    if (isReferenced || (shouldBePresent && atom.size >= MIN_DISTINCTIVE_SIZE)) {
      placement.place(best.comparison);
      placement.placeReferencedAtoms();
    } else {
      const count = best.mismatches === 1 ? "1 difference" : `${best.mismatches} differences`;
      const message = `is not in the file; the closest match, at ${hex(best.comparison.address)}, has ${count}`;
      uncertainties.push({ at, message });
    }
  } else if (!isReferenced && shouldBePresent && patternCount < MIN_RELIABLE_PATTERNS) {
    const message = "cannot be found, and has too few distinctive bytes to tell whether it was dropped or changed";
    uncertainties.push({ at, message });
  }
}

/**
 * Whether this unplaced atom shows that the link removed unused code or data. `result` is undefined for an atom that
 * needed no search, since it would have lain in a hashed range.
 */
function isClearlyDropped(placement: Placement, atom: Atom, result: SearchResult | undefined): boolean {
  if (atom.section.role === "literals" || placement.unplacedTargets.has(atom)) return false;
  if (!result || symbolsShowDropped(placement, atom)) return true;
  return result.patternCount >= MIN_RELIABLE_PATTERNS && !(result.best && isCloseMatch(result.best));
}

/**
 * In an image with symbols, a similar function of the application has a symbol of its own. A close match with none
 * could be the atom itself, altered and with its symbol removed.
 */
function isUnnamedCloseMatch({ linked }: Placement, candidate: CandidatePlacement | undefined): boolean {
  if (!candidate || !isCloseMatch(candidate)) return false;
  const { atom, address } = candidate.comparison;
  return atom.symbols.every(({ offset }) => linked.symbolNameAt(address + BigInt(offset - atom.start)) === undefined);
}

/**
 * Whether the image's symbol table has none of this atom's symbols, though it has all those of the placed atoms.
 * Local symbols can be stripped on their own, so only the local ones or only the global ones are looked at.
 */
function symbolsShowDropped({ linked, placed }: Placement, atom: Atom): boolean {
  const isInSymbolTable = ({ name }: { name: string }) =>
    linked.symbolsNamed(name).some(({ origin }) => origin === "symbol");
  if (atom.symbols.length === 0 || atom.symbols.some(isInSymbolTable)) return false;
  const hasGlobal = atom.symbols.some(({ isGlobal }) => isGlobal);
  const comparable = [...placed.keys()]
    .flatMap(({ symbols }) => symbols)
    .filter(({ isGlobal }) => isGlobal === hasGlobal);
  return comparable.length > 0 && comparable.every(isInSymbolTable);
}
