// Locates the canister's constructor and destructor entries, and its fragments of the `.init` section.
//
// No relocation in the canister points to these, so they cannot be found by following references. The linker collects
// them from all objects into one table (such as `.init_array`) or one function (`_init`), so each is looked up there.
// Linkers never drop them. If the image has the table and the entry is not in it, that is a difference. If the table
// itself cannot be found, the verdict is `undetermined`.
import { hex } from "../../formats/format-error.ts";
import type { Span } from "../../formats/image.ts";
import { liveConstructors, readPointers } from "../../formats/loaded-memory.ts";
import { contains, sizeOf, spanOf } from "../../formats/memory.ts";
import { Code } from "../schemes/code.ts";
import { FunctionWalk } from "../schemes/function-walk.ts";
import { type Atom, type CanisterLocation, startOfAtom } from "./atoms.ts";
import { functionOfEntry } from "./expected-target.ts";
import { addressDifference, type ProofFailures } from "./failures.ts";
import { isHalfMatch, type Placement } from "./placement.ts";

const CONSTRUCTOR_SECTIONS = /^(\.preinit_array|\.init_array|\.ctors|\.CRT|__mod_init_func)$/;
/** Only this many entries of a table, or positions in `_init`, are tried. */
const MAX_POSITIONS = 4096;
const MAX_INIT_STEPS = 20_000;

function* addressesIn(span: Span, step: number): Generator<bigint> {
  for (let offset = 0; offset < Math.min(sizeOf(span), MAX_POSITIONS * step); offset += step)
    yield span.start + BigInt(offset);
}

/** Unless the function is placed already, places it at whichever of a table's pointers it matches best. */
function placeListedFunction(
  placement: Placement,
  listedFunction: CanisterLocation | undefined,
  pointers: readonly bigint[],
): void {
  if (!listedFunction || placement.placed.has(listedFunction.atom)) return;
  const starts = pointers.slice(0, MAX_POSITIONS).map((pointer) => pointer - BigInt(listedFunction.offset));
  const best = placement.bestCandidate(listedFunction.atom, starts, "bytes-and-targets");
  if (best && isHalfMatch(best)) placement.place(best.comparison);
  placement.placeReferencedAtoms();
}

/** `entry` is one pointer of the canister's constructor table. Returns whether the image's table has it too. */
export function checkConstructor(placement: Placement, entry: Atom, failures: ProofFailures): boolean {
  const { canister, linked } = placement;
  const { image } = linked;
  const { complete } = image.constructors();
  const pointers = liveConstructors(image);
  const listedFunction = functionOfEntry(canister, linked.cpu, entry);
  placeListedFunction(placement, listedFunction, pointers);
  const pointer = listedFunction && placement.addressOf(listedFunction);
  if (pointer !== undefined && pointers.includes(pointer)) {
    placeConstructorEntry(placement, entry, pointer);
    return true;
  }
  const at = startOfAtom(entry);
  // An empty table is not a difference: Go's linker writes none, and its runtime calls what it needs by itself.
  if (listedFunction && complete && pointers.length > 0) {
    const expected = `the constructor ${canister.nameOf(listedFunction)}`;
    failures.differences.push(addressDifference(at, entry.size, expected, "none"));
  } else {
    const message = "is a constructor that cannot be found in the file's list of constructors";
    failures.uncertainties.push({ at, message });
  }
  return false;
}

/** Each function of the module may be run as a constructor only as often as the canister lists it. */
export function checkForeignConstructors(placement: Placement, { uncertainties }: ProofFailures): void {
  const { canister, linked } = placement;
  const { image } = linked;
  const { complete, pointers } = image.constructors();
  if (!complete) return;
  const entries = canister.atoms.filter(({ section }) => section.role === "constructors");
  const listed = entries.map((entry) => functionOfEntry(canister, linked.cpu, entry));
  // COFF's other `.CRT$*` sections end up in the same table.
  for (const { atom, fields } of placement.placed.values()) {
    if (atom.section.isRetained) listed.push(...fields.map(({ target }) => target));
  }
  const allowed = listed.map((location) => location && placement.addressOf(location));
  // In PE, `liveConstructors` also has tables that only look like lists of constructors.
  for (const pointer of image.format === "pe" ? pointers : liveConstructors(image)) {
    const at = placement.locationAt(pointer);
    if (!at || at.atom.section.role === "start-up") continue;
    if (allowed.includes(pointer)) allowed.splice(allowed.indexOf(pointer), 1);
    else uncertainties.push({ at, message: "is run as a constructor more often than the canister lists it as one" });
  }
}

/**
 * Only a section header says where `.ctors` is, and no loader runs it. So in a file with a dynamic section, the code
 * that DT_INIT leads to must be seen to use that table.
 */
export function checkCtorsSection({ linked }: Placement, { uncertainties }: ProofFailures): void {
  const { image, linkage } = linked;
  const section = image.linkage() && image.sections.find(({ name }) => name === ".ctors");
  if (!section || !linkage.startUp) return;
  const running = new Set(liveConstructors(image));
  if (!readPointers(image, section.address, section.size).some((pointer) => running.has(pointer))) return;
  const table = spanOf(section);
  const walk = new FunctionWalk(new Code(image), { steps: MAX_INIT_STEPS, followsPointers: false });
  for (const { trace } of walk.from([linkage.startUp.start])) {
    if (trace.reads.some(({ address }) => contains(table, address))) return;
  }
  uncertainties.push({ message: "the file has constructors in .ctors, but _init is not seen to run them" });
}

/** The entry may stay unplaced: some linkers turn the pointers into offsets, and then there are no bytes to compare. */
function placeConstructorEntry(placement: Placement, entry: Atom, pointer: bigint): void {
  const tables = placement.linked.image.sections.filter(({ name }) => CONSTRUCTOR_SECTIONS.test(name));
  for (const address of tables.flatMap((table) => [...addressesIn(spanOf(table), entry.size)])) {
    const { comparison } = placement.candidateAt(entry, address);
    if (!comparison.fields.some((field) => placement.destinationsOf(field)?.[0]?.address === pointer)) continue;
    placement.place(comparison);
    return;
  }
}

/** `entry` is one pointer of the canister's destructor table. The image's table must have an exact match. */
export function placeDestructor(placement: Placement, entry: Atom, failures: ProofFailures): void {
  const { image, linkage, cpu } = placement.linked;
  const tables = linkage.destructors ?? [];
  const pointers = tables.flatMap((table) => readPointers(image, table.start, sizeOf(table)));
  placeListedFunction(placement, functionOfEntry(placement.canister, cpu, entry), pointers);
  const free = tables
    .flatMap((table) => [...addressesIn(table, entry.size)])
    .filter((address) => placement.isFree(address, entry.size));
  const best = placement.bestCandidate(entry, free, "bytes-and-targets");
  const at = startOfAtom(entry);
  if (best?.mismatches === 0) placement.placeIfExact(best);
  else if (tables.length > 0) failures.differences.push(addressDifference(at, entry.size, "a destructor", "none"));
  else failures.uncertainties.push({ at, message: "is a destructor, but the file has no list of destructors" });
}

/** `fragment` is code from the canister's `.init` section, which the linker splices into the image's `_init`. */
export function placeInitFragment(placement: Placement, fragment: Atom, failures: ProofFailures): void {
  const init = placement.linked.linkage.startUp;
  const at = startOfAtom(fragment);
  if (!init) {
    failures.uncertainties.push({ at, message: "belongs in the function _init, which cannot be found in the file" });
    return;
  }
  const starts = addressesIn(init, Math.min(fragment.section.alignment, 4));
  const best = placement.bestCandidate(fragment, starts, "bytes-and-targets");
  if (best && isHalfMatch(best)) placement.place(best.comparison);
  else failures.differences.push(addressDifference(at, fragment.size, "a part of _init", `none at ${hex(init.start)}`));
  placement.placeReferencedAtoms();
}
