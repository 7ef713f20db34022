// Compares a jar with trusted jars. Only the same file is proved: the module's HMAC leaves out META-INF/, from which
// Java may load classes, so an equal HMAC does not show that the same code runs.
import type { Provenance, TrustedFile } from "../api/result.ts";
import { emptyProof } from "./proof.ts";

export interface JarDigests {
  readonly sha256: string;
  readonly size: number;
  /** What its module computes. Null if that is not known. */
  readonly computed: string | null;
}

export interface TrustedJar extends JarDigests {
  readonly file: TrustedFile;
  /** Set if the jar itself is suspect. It then never gives `proved`. */
  readonly flaw?: string | undefined;
}

export function provenanceOfJar(trusted: readonly TrustedJar[], jar: JarDigests): Provenance {
  const same = trusted.find(({ sha256 }) => sha256 === jar.sha256);
  const alike = trusted.find(({ computed }) => computed !== null && computed === jar.computed);
  const reference = same ?? alike ?? trusted[0];
  if (!reference) return { ...emptyProof("no-reference", "none of the trusted files is such a jar"), reference: null };
  const common = { reference: reference.file, totalBytes: reference.size };
  if (same?.flaw !== undefined) return { ...emptyProof("undetermined", same.flaw), ...common };
  if (same) return { ...emptyProof("proved"), ...common, comparedBytes: same.size };
  if (alike || jar.computed === null) {
    const doubt = alike ? "the entries that its module hashes are the same, but the file is not" : "it is another file";
    return { ...emptyProof("undetermined", doubt), ...common };
  }
  return { ...emptyProof("differs"), ...common, differenceCount: 1 };
}
