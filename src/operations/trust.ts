// The `trust` option. It is loaded only when it is used.
import { existsSync, realpathSync, statSync } from "node:fs";
import type { Input, Options } from "../api/options.ts";
import type { Result } from "../api/result.ts";
import { type Examination, shippedOf } from "../examine/examination.ts";
import { provenanceFindings, provenanceOf, type Reference } from "../provenance/index.ts";
import { readReferences } from "./references.ts";

/** Adds the provenance of a module to its result. */
export type Trust = (result: Result, examination: Examination) => Result;

interface Trusted extends Reference {
  /** As `placeOf` gives it. Undefined for bytes in memory. */
  readonly place: string | undefined;
  readonly isFromFolder: boolean;
}

const ITS_OWN_REFERENCE = "the file itself is good: it was compared only with itself";

export async function readTrust(inputs: readonly Input[], options: Options): Promise<Trust> {
  const trusted: Trusted[] = [];
  for (const input of inputs) {
    const references = await readReferences(input, options);
    const isPath = typeof input === "string";
    const isFromFolder = isPath && existsSync(input) && statSync(input).isDirectory();
    for (const reference of references) {
      trusted.push({ ...reference, place: isPath ? placeOf(reference.file.path) : undefined, isFromFolder });
    }
  }
  return (result, examination) => {
    const { image, scheme } = examination;
    if (!scheme) return result;
    const place = placeOf(result.path);
    // A download that was put beside the canisters must not prove itself.
    const references = trusted.filter((each) => !(each.isFromFolder && each.place === place));
    const found = provenanceOf(references, image, scheme, shippedOf(examination));
    const isOwn = references.some((each) => each.file === found.reference && each.place === place);
    const provenance = isOwn ? { ...found, assumptions: [ITS_OWN_REFERENCE, ...found.assumptions] } : found;
    return { ...result, findings: [...result.findings, ...provenanceFindings(provenance)], provenance };
  };
}

/** One spelling for all the paths to a file, or to a member of one. */
function placeOf(path: string): string {
  for (let end = path.length; end > 0; end = path.lastIndexOf("!", end - 1)) {
    if (existsSync(path.slice(0, end))) return realpathSync(path.slice(0, end)) + path.slice(end);
  }
  return path;
}
