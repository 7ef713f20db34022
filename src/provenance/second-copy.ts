// Looks for signs that the image holds the module twice. The proof compares one copy, but the application's calls are
// not compared, so they could all go to another that has been altered.
//
// There are two signs. One is that both markers of the hashed constants occur again. The other is that most of a sample
// of the module's code does. Less is no sign: a FIPS-capable OpenSSL has its own build of many of the module's
// functions. A copy that was compiled anew, without the markers, is not noticed.
import { hex } from "../../formats/format-error.ts";
import { searchMemory } from "../../formats/memory.ts";
import { NAMES } from "../schemes/openssl/constants.ts";
import { type Atom, isCode } from "./atoms.ts";
import type { Uncertainty } from "./failures.ts";
import type { Placement } from "./placement.ts";

const MARKER_SIZE = 16;
const SAMPLE = { size: 32, count: 16, minCount: 4, minDistinctBytes: 16, share: 0.85 } as const;
/** A linker may rewrite an instruction this far from a relocated field. */
const FIELD_MARGIN = 8;

export function signsOfSecondCopy(placement: Placement): Uncertainty[] {
  const markers = [NAMES.dataStart, NAMES.dataEnd].flatMap((name) => {
    const location = placement.canister.locationNamed(name);
    const bytes = location?.atom.bytes?.subarray(location.offset, location.offset + MARKER_SIZE);
    return bytes?.length === MARKER_SIZE ? [bytes] : [];
  });
  const samples = codeSamples([...placement.placed.keys()].filter(isCode));
  const [markersAt, samplesAt] = [occurrencesOutside(placement, markers), occurrencesOutside(placement, samples)];
  const sign = (what: string, [address = 0n]: bigint[]) => [
    { message: `the file seems to hold a second copy of the module: ${what} again, as at ${hex(address)}` },
  ];
  if (markersAt.length === 2) return sign("its markers occur", markersAt);
  const isCodeRepeated = samples.length >= SAMPLE.minCount && samplesAt.length >= SAMPLE.share * samples.length;
  return isCodeRepeated ? sign("most of its code occurs", samplesAt) : [];
}

/** For each of `needles` that occurs outside the placed atoms, one such address. */
function occurrencesOutside(placement: Placement, needles: readonly Buffer[]): bigint[] {
  return needles.flatMap((needle) => {
    for (const { address } of searchMemory(placement.linked.image, [needle])) {
      if (placement.isFree(address, needle.length)) return [address];
    }
    return [];
  });
}

/** Runs of code with no relocated field, spread evenly over the module. */
function codeSamples(atoms: readonly Atom[]): Buffer[] {
  const runs: Buffer[] = [];
  for (const { bytes, fixups } of atoms) {
    let start = 0;
    for (const end of [...fixups.map(({ offset }) => offset - FIELD_MARGIN), bytes?.length ?? 0]) {
      for (; bytes && start + SAMPLE.size <= end; start += 4 * SAMPLE.size)
        runs.push(bytes.subarray(start, start + SAMPLE.size));
      start = Math.max(start, end + 2 * FIELD_MARGIN);
    }
  }
  const distinctive = runs.filter((run) => new Set(run).size >= SAMPLE.minDistinctBytes);
  const step = Math.max(distinctive.length / SAMPLE.count, 1);
  return distinctive.filter((_, index) => index % step < 1);
}
