// `incore diff CANISTER BINARY`: where a linked module differs from what linking that canister would give.
import { IncoreError } from "../api/errors.ts";
import type { DiffOptions, Input } from "../api/options.ts";
import type { Comparison, Difference, Provenance, ProvenanceDifference } from "../api/result.ts";
import { examinedModuleOf } from "../examine/examination.ts";
import { provenanceOf } from "../provenance/index.ts";
import { nameOf } from "../walk/index.ts";
import { referencesIn } from "./references.ts";
import { moduleLabel, type SelectedModule, withModules } from "./select.ts";

/** `hashed` are the comparisons of the hashed bytes, if the canister is an object that has a digest of its own. */
export async function diffCanister(
  a: Input,
  b: Input,
  options: DiffOptions,
  hashed: readonly Comparison[],
): Promise<Comparison[]> {
  const { modules: references } = await referencesIn(a, options);
  return withModules(b, options, (modules) => {
    const comparisons = modules.flatMap((selected) => {
      const { image, scheme, examination } = selected;
      const provenance = provenanceOf(references, image, scheme, examinedModuleOf(examination));
      const own = hashed.find((comparison) => comparison.scheme === scheme && comparison.arch === image.arch);
      if (provenance.status === "no-reference") return own ?? [];
      return { ...(own ?? comparisonOf(selected, provenance)), provenance };
    });
    if (comparisons.length > 0) return comparisons;
    const held = modules.map(moduleLabel).join(", ");
    throw new IncoreError(
      "usage",
      `${nameOf(a)} is not a canister for ${nameOf(b)}, which holds ${held}; give the canister for that CPU`,
    );
  });
}

function comparisonOf({ image, scheme, examination }: SelectedModule, { status, differences }: Provenance): Comparison {
  const bytesWhere = (inside: boolean) =>
    differences.reduce((sum, { hashed, size }) => sum + (hashed === inside ? size : 0), 0);
  return {
    arch: image.arch,
    scheme,
    same: status === "proved",
    computed: { a: "", b: examination.computed?.toString("hex") ?? "" },
    ranges: [],
    bytesInside: bytesWhere(true),
    bytesOutside: bytesWhere(false),
    differences: differences.filter(({ kind }) => kind === "bytes").map(asDifference),
  };
}

function asDifference({
  hashed,
  section,
  offset,
  size,
  address,
  symbol,
  expected,
  actual,
}: ProvenanceDifference): Difference {
  return { inside: hashed, range: section, offset, size, address, symbol, a: expected, b: actual };
}
