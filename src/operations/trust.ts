// The `trust` option: compares each module with the trusted files, and adds the verdict to its result. It is loaded
// only when it is used.
import { existsSync, realpathSync, statSync } from "node:fs";
import type { Input, Options } from "../api/options.ts";
import type { Provenance, Result, TrustedFile } from "../api/result.ts";
import { type Examination, examinedModuleOf } from "../examine/examination.ts";
import { provenanceFindings, provenanceOf, type TrustedReference } from "../provenance/index.ts";
import { provenanceOfWholeFile, type TrustedWholeFile } from "../provenance/whole-file-proof.ts";
import { isComparedWhole, libraryOf, readReferences } from "./references.ts";

/** Adds the provenance of a module to its result. A jar has no examination. A result must have its `sha256`. */
export type Trust = (result: Result, examination?: Examination) => Result;

/** A trusted file, and how the user gave it. */
type Given<T> = T & {
  /** As `canonicalPath` gives it. Undefined for bytes in memory. */
  readonly realPath: string | undefined;
  readonly isFromFolder: boolean;
};

const COMPARED_WITH_ITSELF = "the file itself is good: it was compared only with itself";

export async function readTrust(inputs: readonly Input[], options: Options): Promise<Trust> {
  const modules: Given<TrustedReference>[] = [];
  const wholeFiles: Given<TrustedWholeFile>[] = [];
  for (const input of inputs) {
    const references = await readReferences(input, options);
    const isPath = typeof input === "string";
    const isFromFolder = isPath && existsSync(input) && statSync(input).isDirectory();
    const origin = ({ path }: TrustedFile) => ({ realPath: isPath ? canonicalPath(path) : undefined, isFromFolder });
    modules.push(...references.modules.map((each) => ({ ...each, ...origin(each.file) })));
    wholeFiles.push(...references.wholeFiles.map((each) => ({ ...each, ...origin(each.file) })));
  }
  return (result, examination) => {
    const { scheme } = result;
    if (!scheme) return result;
    if (!examination || isComparedWhole(scheme)) {
      return withProvenance(result, wholeFiles, (usable) => provenanceOfWholeFile(usable, result));
    }
    const library = libraryOf(examination);
    const ofSameLibrary = modules.filter((each) => each.library === library);
    return withProvenance(result, ofSameLibrary, (usable) =>
      provenanceOf(usable, examination.image, scheme, examinedModuleOf(examination)),
    );
  };
}

/**
 * A file under test that happens to lie in a trusted folder must not be proved by comparison with itself. If the user
 * trusts that very file by name, it is allowed, and the result says so.
 */
function withProvenance<T extends { readonly file: TrustedFile }>(
  result: Result,
  trusted: readonly Given<T>[],
  compare: (references: readonly T[]) => Provenance,
): Result {
  const realPath = canonicalPath(result.path);
  const references = trusted.filter((each) => !(each.isFromFolder && each.realPath === realPath));
  const found = compare(references);
  const isItself = references.some((each) => each.file === found.reference && each.realPath === realPath);
  const provenance = isItself ? { ...found, assumptions: [COMPARED_WITH_ITSELF, ...found.assumptions] } : found;
  return { ...result, findings: [...result.findings, ...provenanceFindings(provenance)], provenance };
}

/** The absolute path with symbolic links resolved. For a member, that applies to the part before the `!`. */
function canonicalPath(path: string): string {
  for (let end = path.length; end > 0; end = path.lastIndexOf("!", end - 1)) {
    if (existsSync(path.slice(0, end))) return realpathSync(path.slice(0, end)) + path.slice(end);
  }
  return path;
}
