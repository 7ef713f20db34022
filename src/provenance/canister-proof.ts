// Proves that the module in a linked image was linked from a given canister (the module's relocatable object).
//
// The two cannot simply be compared: the linker has moved the canister's sections apart, dropped some, filled in the
// relocated fields and rewritten some instructions. So the proof works out what the linker did, in five steps:
//
// 1. Cut the canister into atoms, the pieces that a linker moves only as a whole (atoms.ts).
// 2. Find the address of each atom in the image (locate.ts), and compare its bytes there (compare-atom.ts).
// 3. Check that each relocated field resolves to the target that its relocation names (internal-references.ts and
//    external-references.ts), and that exports and markers point into the atoms that were compared (layout.ts).
// 4. Check that the hashed ranges hold nothing else (hashed-gaps.ts), and that the dynamic loader will not produce
//    other bytes than the ones that were compared (loader.ts).
// 5. Check that the start-up stub is run (stub.ts), and that the module is there only once (second-copy.ts).
//
// Anything that these steps do not understand makes the verdict `undetermined`. docs/provenance.md has the limits.
import { hex } from "../../formats/format-error.ts";
import type { Span } from "../../formats/image.ts";
import { contains, offsetOf } from "../../formats/memory.ts";
import { plural } from "../api/findings.ts";
import type { NotCompared, ProvenanceDifference } from "../api/result.ts";
import { hashedSpans } from "../schemes/module.ts";
import { type Atom, type Canister, isCode, isZeroPadding, startOfAtom } from "./atoms.ts";
import { getOrInsert } from "./collections.ts";
import type { Cpu } from "./cpus/cpu.ts";
import { checkExternalReferences } from "./external-references.ts";
import { type AtomDifference, noFailures, type Uncertainty } from "./failures.ts";
import { foreignLiteralAssumptions, unexplainedHashedBytes } from "./hashed-gaps.ts";
import { checkCtorsSection, checkForeignConstructors } from "./init-fini.ts";
import { checkInternalReferences } from "./internal-references.ts";
import { checkExports, checkMarkers, checkOverlaps } from "./layout.ts";
import { LinkedImage } from "./linked-image.ts";
import { loaderUncertainties } from "./loader.ts";
import { locateAtoms } from "./locate.ts";
import { movedOutOfHashedRanges } from "./moved-atoms.ts";
import { Placement } from "./placement.ts";
import { type ExaminedModule, MAX_LISTED, type Proof, verdictFor } from "./proof.ts";
import { signsOfSecondCopy } from "./second-copy.ts";
import { stubUncertainties } from "./stub.ts";

export function proveAgainstCanister(canister: Canister, cpu: Cpu, examined: ExaminedModule): Proof {
  const { image, module, recipe, embedded, scheme } = examined;
  const slot = scheme.canister && canister.locationNamed(scheme.canister.slot);
  const seal = slot && embedded && { ...slot, bytes: embedded };
  const placement = new Placement({ canister, linked: new LinkedImage(image, cpu), seal });
  const markers = module.knownSymbols ?? new Map<string, bigint>();
  const hashed = hashedSpans(recipe);
  const failures = noFailures();
  const confirmedAtoms = new Set(locateAtoms(placement, markers, hashed, failures));

  const comparisons = [...placement.placed.values()];
  const fields = comparisons.flatMap((comparison) => comparison.fields);
  const preemptibleNames = checkInternalReferences(placement, fields, failures);
  const externalFields = fields.filter(({ target }) => !target);
  const outside = checkExternalReferences(placement, externalFields, failures);
  checkMarkers(placement, markers, failures);
  checkExports(placement, failures);
  checkOverlaps(placement, failures);
  checkForeignConstructors(placement, failures);
  checkCtorsSection(placement, failures);
  const differences = [...comparisons, failures].flatMap((each) => each.differences);
  // These come last, since they need to know every trampoline and pointer that the checks above have read.
  const unexplained = unexplainedHashedBytes(placement, hashed);
  const uncertainties = [
    ...[...comparisons, failures].flatMap((each) => each.uncertainties),
    ...unexplained,
    ...loaderUncertainties(placement, hashed),
    ...signsOfSecondCopy(placement),
    ...stubUncertainties(examined),
  ];

  const moved = movedOutOfHashedRanges(placement, hashed);
  const isCompared = (atom: Atom) => placement.placed.has(atom) || confirmedAtoms.has(atom);
  const counted = canister.atoms.filter((atom) => atom.bytes && (isCompared(atom) || !isZeroPadding(atom)));
  const absent = counted.filter((atom) => !isCompared(atom));
  const totalSize = (atoms: readonly Atom[]) => atoms.reduce((sum, { size }) => sum + size, 0);
  const changesHashedBytes = (each: AtomDifference) =>
    each.kind === "bytes" && isInside(hashed, placement.addressOf(each));
  return {
    matchesHashedBytes: unexplained.length === 0 && !differences.some(changesHashedBytes),
    status: verdictFor(differences.length, uncertainties.length),
    comparedBytes: totalSize(counted.filter(isCompared)),
    totalBytes: totalSize(counted),
    differenceCount: differences.length,
    differences: inCanisterOrder(canister, differences)
      .slice(0, MAX_LISTED)
      .map((difference) => reportDifference(placement, hashed, difference)),
    doubts: [...new Set(uncertainties.map((each) => describeUncertainty(canister, each)))].slice(0, MAX_LISTED),
    outside,
    notCompared: listNotCompared(placement, absent),
    assumptions: [
      ...listAssumptions(outside.length, preemptibleNames.size, absent.some(isCode)),
      ...foreignLiteralAssumptions(placement, hashed),
    ],
    ...(moved.length > 0 && { moved }),
  };
}

function inCanisterOrder({ atoms }: Canister, differences: readonly AtomDifference[]): AtomDifference[] {
  const order = new Map(atoms.map((atom, index) => [atom, index]));
  return differences.toSorted((a, b) => (order.get(a.atom) ?? 0) - (order.get(b.atom) ?? 0) || a.offset - b.offset);
}

function reportDifference(
  placement: Placement,
  hashed: readonly Span[],
  difference: AtomDifference,
): ProvenanceDifference {
  const { kind, size, expected, actual, atom } = difference;
  const address = placement.addressOf(difference);
  const offset = address === undefined ? undefined : offsetOf(placement.linked.image, address);
  return {
    ...placement.canister.symbolize(difference),
    section: atom.section.name,
    address: address === undefined ? null : hex(address),
    fileOffset: offset ?? null,
    size,
    hashed: isInside(hashed, address),
    kind,
    expected,
    actual,
  };
}

function isInside(spans: readonly Span[], address: bigint | undefined): boolean {
  return address !== undefined && spans.some((span) => contains(span, address));
}

function describeUncertainty(canister: Canister, { at, message }: Uncertainty): string {
  return at ? `${canister.nameOf(at)} ${message}` : message;
}

/** Groups the atoms by symbol, or by section where they have no symbol. The largest group comes first. */
function listNotCompared({ canister, unplacedTargets }: Placement, atoms: readonly Atom[]): NotCompared[] {
  const groups = new Map<string, { name: string; size: number; reason: NotCompared["reason"] }>();
  for (const atom of atoms) {
    const name = atom.symbols.length > 0 ? canister.nameOf(startOfAtom(atom)) : atom.section.name;
    const absence = unplacedTargets.has(atom) ? "missing" : "dropped";
    const reason = atom.section.role === "rebuilt" ? "rebuilt" : absence;
    getOrInsert(groups, `${reason} ${name}`, () => ({ name, size: 0, reason })).size += atom.size;
  }
  return [...groups.values()].sort((a, b) => b.size - a.size);
}

function listAssumptions(externalCount: number, preemptibleCount: number, lacksCode: boolean): string[] {
  const assumptions = ["the program around the module calls it, and does not change it in memory"];
  if (externalCount > 0)
    assumptions.push(`what the module uses from outside (${plural(externalCount, "symbol")}) does what it should`);
  if (preemptibleCount > 0)
    assumptions.push(
      `no file loaded earlier overrides any of the ${plural(preemptibleCount, "exported symbol")} through which the module refers to itself`,
    );
  if (lacksCode)
    assumptions.push("code that was not found was dropped by the linker, and is not present in an altered form");
  return assumptions;
}
