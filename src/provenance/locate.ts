// Finds every atom in the image, by the surest way that there is for each, and accounts for those that are not there.
import type { Span } from "../../formats/image.ts";
import type { Role } from "../../formats/linkable.ts";
import { contains } from "../../formats/memory.ts";
import { fillGaps } from "./accounting.ts";
import { type Atom, startOfAtom } from "./atoms.ts";
import { checkConstructor, placeDestructor, placeStartUp } from "./gathered.ts";
import type { Objections } from "./objections.ts";
import type { Placement, Trial } from "./placement.ts";
import {
  describeTrial,
  isClose,
  placeByName,
  placeIfExact,
  placeInOrder,
  type Search,
  Searcher,
} from "./unreferenced.ts";
import { placeFrames, placeFunctionTable } from "./unwinding.ts";

const MOVED_WHOLE: readonly Role[] = ["code", "constants", "data", "literals"];
/** So many bytes in common are no accident, if the linker has dropped nothing else. */
const SURE_SIZE = 16;

/** The zeros between aligned strings, which the linker does not keep. */
export function isFiller({ section, bytes }: Atom): boolean {
  const mayBe = section.role === "literals" || section.role === "frames";
  return mayBe && bytes?.every((byte) => byte === 0) === true;
}

/** Returns the atoms that are borne out, though they have no place of their own. */
export function locateAtoms(
  placement: Placement,
  landmarks: ReadonlyMap<string, bigint>,
  hashed: readonly Span[],
  objections: Objections,
): Atom[] {
  const { atoms } = placement.sides.canister;
  const withRole = (role: Role) => atoms.filter(({ section }) => section.role === role);
  const isOpen = (atom: Atom) =>
    !placement.placed.has(atom) &&
    atom.bytes !== undefined &&
    MOVED_WHOLE.includes(atom.section.role) &&
    !isFiller(atom);
  const open = () => atoms.filter(isOpen);

  placeLandmarks(placement, landmarks);
  const constructors = withRole("constructors").filter((atom) => checkConstructor(placement, atom, objections));
  for (const atom of withRole("start-up")) placeStartUp(placement, atom, objections);
  for (const atom of withRole("destructors")) placeDestructor(placement, atom, objections);
  for (const atom of open()) {
    if (isOpen(atom)) placeNamed(placement, atom);
  }
  placeInOrder(placement, atoms, isOpen);
  fillGaps(placement, hashed, open);

  // The tables for unwinding lead to data that nothing else does, so they come before the search, and again after it.
  const merged = new Set<Atom>();
  const placeUnwinding = () => {
    const left = (role: Role) => withRole(role).filter((atom) => !placement.placed.has(atom) && !merged.has(atom));
    placeFrames(placement, left("frames"), objections);
    for (const atom of placeFunctionTable(placement, left("function-table"), objections)) merged.add(atom);
    placement.follow();
  };
  placeUnwinding();
  const placedSoFar = placement.placed.size;
  const toSearch = open().filter((atom) => !liesAmongHashed(placement, atom, hashed));
  searchForRest(placement, toSearch, isOpen, objections);
  if (placement.placed.size > placedSoFar) placeUnwinding();
  placeWanted(placement);
  for (const atom of open().filter(({ section }) => section.isKept)) {
    objections.doubts.push({ at: startOfAtom(atom), what: "cannot be found, though linkers do not drop it" });
  }
  return [...constructors, ...merged];
}

function placeLandmarks(placement: Placement, landmarks: ReadonlyMap<string, bigint>): void {
  for (const [name, address] of landmarks) {
    const spot = placement.sides.canister.spotNamed(name);
    if (!spot || spot.atom.size === 0 || placement.placed.has(spot.atom)) continue;
    // An incremental linker gives a function the address of its thunk.
    const starts = placement
      .routeFrom(address)
      .flatMap((hop) => (hop.address === undefined ? [] : [hop.address - BigInt(spot.offset)]));
    const best = placement.bestOf(spot.atom, starts);
    if (best) placement.place(best.overlay);
  }
  placement.follow();
}

/** A local name may be the application's too. A global one stands for the atom, whatever is there. */
function placeNamed(placement: Placement, atom: Atom): void {
  const best = placeByName(placement, atom);
  const { canister, linked } = placement.sides;
  const isSure = atom.symbols.some((symbol) => {
    const isOwn = symbol.isGlobal && canister.definitionOf(symbol) === symbol;
    return isOwn && linked.exportsNamed(symbol.name).length > 0;
  });
  if (!best || !(isSure || isClose(best))) return;
  placement.place(best.overlay);
  placement.follow();
}

/** A field leads to it, so it was not dropped. What is there instead shows as its differences. */
function placeWanted(placement: Placement): void {
  for (const atom of placement.wanted.keys()) {
    const best = placement.bestOf(atom, placement.leadsTo(atom));
    if (best && placement.isFree(best.overlay.address, atom.size)) placement.place(best.overlay);
  }
}

/** Its section's bytes are hashed on both sides of it, and all hashed bytes are accounted for. So it needs no search. */
function liesAmongHashed(placement: Placement, atom: Atom, hashed: readonly Span[]): boolean {
  if (atom.section.role === "literals" || placement.wanted.has(atom)) return false;
  const siblings = placement.sides.canister.atomsOf(atom.section);
  const isHashed = (sibling: Atom) => {
    const address = placement.placed.get(sibling)?.address;
    return address !== undefined && hashed.some(({ start, end }) => contains({ start, end: end + 1n }, address));
  };
  return (
    siblings.some((one) => one.start < atom.start && isHashed(one)) &&
    siblings.some((one) => one.start > atom.start && isHashed(one))
  );
}

function searchForRest(
  placement: Placement,
  atoms: readonly Atom[],
  isOpen: (atom: Atom) => boolean,
  { doubts }: Objections,
): void {
  const searcher = new Searcher(placement);
  const searches = new Map<Atom, Search>();
  // Code first, and large before small: what is found leads to the rest.
  const order = (atom: Atom) => (atom.section.role === "literals" ? 0 : atom.size);
  for (const atom of atoms.toSorted((a, b) => order(b) - order(a))) {
    if (!isOpen(atom)) continue;
    const search = searcher.search(atom);
    if (!search) {
      doubts.push({ what: "too much of the canister is missing to look for it all" });
      return;
    }
    searches.set(atom, search);
    placeIfExact(placement, search.best);
  }
  placeInOrder(placement, placement.sides.canister.atoms, isOpen);

  const missing = [...searches].filter(
    ([atom, { best }]) => isOpen(atom) && (!isNamedAsDropped(placement, atom) || isNamelessLikeness(placement, best)),
  );
  const dropsSections = placement.sides.canister.atoms.some((atom) => {
    const search = searches.get(atom);
    if (!isOpen(atom) || atom.section.role === "literals" || placement.wanted.has(atom)) return false;
    return !search || isNamedAsDropped(placement, atom) || (search.clues > 1 && !(search.best && isClose(search.best)));
  });
  for (const [atom, { best, clues }] of missing) {
    if (!isOpen(atom)) continue;
    const near = best && isClose(best) && placement.isFree(best.overlay.address, atom.size) ? best : undefined;
    const isWanted = placement.wanted.has(atom);
    if (near && (isWanted || (!dropsSections && atom.size >= SURE_SIZE && atom.section.role !== "literals"))) {
      placement.place(near.overlay);
      placement.follow();
    } else if (near) doubts.push({ at: startOfAtom(atom), what: describeTrial(near) });
    else if (!isWanted && !dropsSections && atom.section.role !== "literals" && clues < 2) {
      doubts.push({
        at: startOfAtom(atom),
        what: "cannot be found, and is too plain to tell whether it was dropped or changed",
      });
    }
  }
}

/** In a file with names, a look-alike of the application's has one. A forger may have taken this one's away. */
function isNamelessLikeness({ sides: { linked } }: Placement, trial: Trial | undefined): boolean {
  if (!trial || !isClose(trial)) return false;
  const { atom, address } = trial.overlay;
  return atom.symbols.every(({ offset }) => linked.nameAt(address + BigInt(offset - atom.start)) === undefined);
}

/** The file has kept every name of its kind that belongs to a placed atom, and has none of this one's. */
function isNamedAsDropped(placement: Placement, atom: Atom): boolean {
  const { linked } = placement.sides;
  const isKept = ({ name }: { name: string }) => linked.symbolsNamed(name).some(({ origin }) => origin === "symbol");
  if (atom.symbols.length === 0 || atom.symbols.some(isKept)) return false;
  const needsLocals = atom.symbols.every(({ isGlobal }) => !isGlobal);
  const others = [...placement.placed.keys()]
    .flatMap(({ symbols }) => symbols)
    .filter(({ isGlobal }) => isGlobal !== needsLocals);
  return others.length > 0 && others.every(isKept);
}
