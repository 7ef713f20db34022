// The `trust` option. It is loaded only when it is used.
import type { Input, Options } from "../api/options.ts";
import type { Result } from "../api/result.ts";
import { type Examination, shippedOf } from "../examine/examination.ts";
import { provenanceFindings, provenanceOf } from "../provenance/index.ts";
import { readReferences } from "./references.ts";

/** Adds the provenance of a module to its result. */
export type Trust = (result: Result, examination: Examination) => Result;

export async function readTrust(inputs: readonly Input[], options: Options): Promise<Trust> {
  const references = await readReferences(inputs, options);
  return (result, examination) => {
    const { image, scheme } = examination;
    if (!scheme) return result;
    const provenance = provenanceOf(references, image, scheme, shippedOf(examination));
    return { ...result, findings: [...result.findings, ...provenanceFindings(provenance)], provenance };
  };
}
