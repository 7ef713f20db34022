// Atoms that the linker gathers into lists of its own: constructors, destructors and start-up code.
// Nothing in the module leads to these, so each is looked up in its list.
import { hex } from "../../formats/format-error.ts";
import type { Span } from "../../formats/image.ts";
import { readPointers } from "../../formats/loaded-memory.ts";
import { sizeOf, spanOf } from "../../formats/memory.ts";
import { type Atom, type Spot, startOfAtom } from "./atoms.ts";
import { intentOf } from "./intent.ts";
import { type Objections, wrongWay } from "./objections.ts";
import type { Placement } from "./placement.ts";
import { placeIfExact } from "./unreferenced.ts";

const CONSTRUCTOR_LISTS = /^(\.preinit_array|\.init_array|\.ctors|\.CRT|__mod_init_func)$/;
const MOST_TRIED = 4096;

/** What the atom's first field leads to. For an entry of a list, that is the function which it is about. */
export function subjectOf({ sides: { canister, linked } }: Placement, atom: Atom): Spot | undefined {
  const [fixup] = atom.fixups;
  const rule = fixup && linked.cpu.ruleFor(fixup);
  if (!fixup || !rule?.size || fixup.offset + rule.size > atom.size) return undefined;
  return intentOf(canister, atom, fixup, rule).target;
}

function* stepsThrough(span: Span, step: number): Generator<bigint> {
  for (let offset = 0; offset < Math.min(sizeOf(span), MOST_TRIED * step); offset += step)
    yield span.start + BigInt(offset);
}

/** Places a listed function at the pointer where it fits best, if nothing else has led to it. */
function placeAmong(placement: Placement, subject: Spot | undefined, pointers: readonly bigint[]): void {
  if (!subject || placement.placed.has(subject.atom)) return;
  const starts = pointers.slice(0, MOST_TRIED).map((pointer) => pointer - BigInt(subject.offset));
  const best = placement.bestOf(subject.atom, starts, 1);
  if (best && best.misfit <= subject.atom.size / 2) placement.place(best.overlay);
  placement.follow();
}

/** Whether the image runs this constructor. */
export function checkConstructor(placement: Placement, atom: Atom, { discrepancies, doubts }: Objections): boolean {
  const { canister, linked } = placement.sides;
  const { image } = linked;
  const { pointers: listed, complete, sequences } = image.constructors();
  // Where .CRT is merged into .rdata, its tables are known only by their shape.
  const pointers = complete ? listed : [...listed, ...sequences().flat()];
  const subject = subjectOf(placement, atom);
  placeAmong(placement, subject, pointers);
  const pointer = subject && placement.addressOf(subject);
  if (pointer === undefined || !pointers.includes(pointer)) {
    const at = startOfAtom(atom);
    // Go's linker writes no list at all, and its run time calls what it needs.
    if (subject && complete && pointers.length > 0)
      discrepancies.push(wrongWay(at, atom.size, `the constructor ${canister.nameOf(subject)}`, "none"));
    else doubts.push({ at, what: "is a constructor that cannot be found in the file's list" });
    return false;
  }
  // Some linkers turn the pointers into offsets, and then there are no bytes to compare.
  const lists = image.sections.filter(({ name }) => CONSTRUCTOR_LISTS.test(name));
  for (const address of lists.flatMap((list) => [...stepsThrough(spanOf(list), atom.size)])) {
    const { overlay } = placement.tryAt(atom, address);
    if (!overlay.uses.some((use) => placement.routeOf(use)?.[0]?.address === pointer)) continue;
    placement.place(overlay);
    break;
  }
  return true;
}

/** The entry must be in the image's list. */
export function placeDestructor(placement: Placement, atom: Atom, { discrepancies, doubts }: Objections): void {
  const { image, linkage } = placement.sides.linked;
  const lists = linkage.destructors ?? [];
  const pointers = lists.flatMap((list) => readPointers(image, list.start, sizeOf(list)));
  placeAmong(placement, subjectOf(placement, atom), pointers);
  const entries = lists.flatMap((list) => [...stepsThrough(list, atom.size)]);
  const best = placement.bestOf(
    atom,
    entries.filter((address) => placement.isFree(address, atom.size)),
    1,
  );
  const at = startOfAtom(atom);
  if (best?.misfit === 0) placeIfExact(placement, best);
  else if (lists.length > 0) discrepancies.push(wrongWay(at, atom.size, "a destructor", "none"));
  else doubts.push({ at, what: "is a destructor, and the file's list of them cannot be found" });
}

/** The canister's part of `_init`, which no linker drops. */
export function placeStartUp(placement: Placement, atom: Atom, { discrepancies, doubts }: Objections): void {
  const { startUp } = placement.sides.linked.linkage;
  if (!startUp) {
    doubts.push({ at: startOfAtom(atom), what: "belongs in _init, which cannot be found" });
    return;
  }
  const best = placement.bestOf(atom, stepsThrough(startUp, Math.min(atom.section.alignment, 4)), 1);
  if (best && best.misfit <= atom.size / 2) placement.place(best.overlay);
  else discrepancies.push(wrongWay(startOfAtom(atom), atom.size, "a part of _init", `none at ${hex(startUp.start)}`));
  placement.follow();
}
