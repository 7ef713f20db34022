// Compares a jar or a kernel module with trusted ones. Only the same file is proved, since an equal HMAC does not show
// that the same code runs. That of a jar leaves out META-INF/, from which Java may load classes, and that of a kernel
// module leaves out its relocations.
import type { Provenance, Result, SchemeName, TrustedFile } from "../api/result.ts";
import { emptyProof } from "./proof.ts";

export interface TrustedWholeFile {
  readonly file: TrustedFile;
  readonly scheme: SchemeName;
  readonly size: number;
  /** What its module computes. Null if that is not known. */
  readonly computed: string | null;
  /** Set if the file itself is suspect. It then never gives `proved`. */
  readonly flaw?: string | undefined;
}

export function provenanceOfWholeFile(trusted: readonly TrustedWholeFile[], result: Result): Provenance {
  const compatible = trusted.filter(({ scheme }) => scheme === result.scheme);
  const same = compatible.find(({ file }) => file.sha256 === result.sha256);
  const alike = compatible.find(({ computed }) => computed !== null && computed === result.computed);
  const reference = same ?? alike ?? compatible[0];
  if (!reference) {
    const why = `none of the trusted files holds this kind of module (${result.scheme})`;
    return { ...emptyProof("no-reference", why), reference: null };
  }
  const common = { reference: reference.file, totalBytes: reference.size };
  if (same?.flaw !== undefined) return { ...emptyProof("undetermined", same.flaw), ...common };
  if (same) return { ...emptyProof("proved"), ...common, comparedBytes: same.size };
  if (alike || result.computed === null) {
    const doubt = alike ? "the bytes that its module hashes are the same, but the file is not" : "it is another file";
    return { ...emptyProof("undetermined", doubt), ...common };
  }
  return { ...emptyProof("differs"), ...common, differenceCount: 1 };
}
