// Redoes the link in reverse: places the canister's atoms in the image, and judges every byte and every field.
// docs/provenance.md describes the method and its limits.
import { hex } from "../../formats/format-error.ts";
import type { Span } from "../../formats/image.ts";
import { contains, offsetOf } from "../../formats/memory.ts";
import { plural } from "../api/findings.ts";
import type { NotCompared, ProvenanceDifference } from "../api/result.ts";
import { hashedSpans } from "../schemes/module.ts";
import { foreignBytes } from "./accounting.ts";
import { type Atom, type Canister, isCode, startOfAtom } from "./atoms.ts";
import type { Cpu } from "./cpus/cpu.ts";
import { judgeExports, judgeLandmarks, judgeOverlaps, judgeUses } from "./inward.ts";
import { LinkedImage } from "./linked-image.ts";
import { loaderDoubts } from "./loader.ts";
import { isFiller, locateAtoms } from "./locate.ts";
import { type Discrepancy, type Doubt, noObjections } from "./objections.ts";
import { judgeOutward } from "./outward.ts";
import { Placement } from "./placement.ts";
import { MOST_LISTED, type Proof, type Shipped, statusOf } from "./shipped.ts";
import { entryOf } from "./votes.ts";

export function relink(canister: Canister, cpu: Cpu, shipped: Shipped): Proof {
  const { image, module, recipe, embedded, scheme } = shipped;
  const slot = scheme.canister && canister.spotNamed(scheme.canister.slot);
  const seal = slot && embedded && { ...slot, bytes: embedded };
  const placement = new Placement({ canister, linked: new LinkedImage(image, cpu), seal });
  const landmarks = module.landmarks ?? new Map<string, bigint>();
  const hashed = hashedSpans(recipe);
  const objections = noObjections();
  const borneOut = new Set(locateAtoms(placement, landmarks, hashed, objections));

  const overlays = [...placement.placed.values()];
  const uses = overlays.flatMap((overlay) => overlay.uses);
  const bound = judgeUses(placement, uses, objections);
  const outside = judgeOutward(
    placement,
    uses.filter(({ target }) => !target),
    objections,
  );
  judgeLandmarks(placement, landmarks, objections);
  judgeExports(placement, objections);
  judgeOverlaps(placement, objections);
  const discrepancies = [...overlays, objections].flatMap((each) => each.discrepancies);
  const foreign = foreignBytes(placement, hashed);
  const doubts = [
    ...[...overlays, objections].flatMap((each) => each.doubts),
    ...foreign,
    ...loaderDoubts(placement.sides.linked),
  ];

  const isCompared = (atom: Atom) => placement.placed.has(atom) || borneOut.has(atom);
  const counted = canister.atoms.filter((atom) => atom.bytes && (isCompared(atom) || !isFiller(atom)));
  const sizeOf = (atoms: readonly Atom[]) => atoms.reduce((sum, { size }) => sum + size, 0);
  const order = new Map(canister.atoms.map((atom, index) => [atom, index]));
  discrepancies.sort((a, b) => (order.get(a.atom) ?? 0) - (order.get(b.atom) ?? 0) || a.offset - b.offset);
  const changesHashed = (each: Discrepancy) => each.kind === "bytes" && isInside(hashed, placement.addressOf(each));
  const absent = counted.filter((atom) => !isCompared(atom));
  return {
    isOwnCanister: foreign.length === 0 && !discrepancies.some(changesHashed),
    status: statusOf(discrepancies.length, doubts.length),
    comparedBytes: sizeOf(counted.filter(isCompared)),
    totalBytes: sizeOf(counted),
    differenceCount: discrepancies.length,
    differences: discrepancies
      .slice(0, MOST_LISTED)
      .map((discrepancy) => toDifference(placement, shipped, discrepancy)),
    doubts: [...new Set(doubts.map((doubt) => inWords(canister, doubt)))].slice(0, MOST_LISTED),
    outside,
    notCompared: notCompared(placement, absent),
    assumptions: assumptionsOf(outside.length, bound.size, absent.some(isCode)),
  };
}

function toDifference(
  placement: Placement,
  { image, recipe }: Shipped,
  discrepancy: Discrepancy,
): ProvenanceDifference {
  const { kind, size, expected, actual, atom } = discrepancy;
  const address = placement.addressOf(discrepancy);
  const offset = address === undefined ? undefined : offsetOf(image, address);
  return {
    ...placement.sides.canister.labelOf(discrepancy),
    section: atom.section.name,
    address: address === undefined ? null : hex(address),
    fileOffset: offset ?? null,
    size,
    hashed: isInside(hashedSpans(recipe), address),
    kind,
    expected,
    actual,
  };
}

function isInside(spans: readonly Span[], address: bigint | undefined): boolean {
  return address !== undefined && spans.some((span) => contains(span, address));
}

function inWords(canister: Canister, { at, what }: Doubt): string {
  return at ? `${canister.nameOf(at)} ${what}` : what;
}

/** By name where an atom has one, and else by section. Largest first. */
function notCompared({ sides: { canister }, wanted }: Placement, atoms: readonly Atom[]): NotCompared[] {
  const groups = new Map<string, { name: string; size: number; reason: NotCompared["reason"] }>();
  for (const atom of atoms) {
    const name = atom.symbols.length > 0 ? canister.nameOf(startOfAtom(atom)) : atom.section.name;
    const absence = wanted.has(atom) ? "missing" : "dropped";
    const reason = atom.section.role === "rebuilt" ? "rebuilt" : absence;
    entryOf(groups, `${reason} ${name}`, () => ({ name, size: 0, reason })).size += atom.size;
  }
  return [...groups.values()].sort((a, b) => b.size - a.size);
}

function assumptionsOf(outside: number, bound: number, lacksCode: boolean): string[] {
  const assumptions = ["the program around the module calls it, and does not change it in memory"];
  if (outside > 0)
    assumptions.push(`what the module uses from outside, ${plural(outside, "name")}, does what it should`);
  if (bound > 0)
    assumptions.push(
      `no file loaded earlier takes over one of the ${bound} names by which the module reaches its own parts`,
    );
  if (lacksCode) assumptions.push("code of which there is no trace was dropped, and is not there in another shape");
  return assumptions;
}
