// Decides whether a module in a linked image is the one in a file that the user trusts (`--trust`). An intact seal does
// not show that: the fingerprint's key is public, so anyone can alter a module and seal it again.
//
// A trusted file is a canister (canister-proof.ts) or another linked binary (binary-proof.ts). The module is compared
// with each one of its scheme, format and CPU, and the most telling result is reported. See docs/provenance.md.

import { attempt } from "../../formats/format-error.ts";
import type { Image } from "../../formats/image.ts";
import { readObjectFile } from "../../formats/linking.ts";
import { findSymbols } from "../../formats/symbols.ts";
import { finding, plural } from "../api/findings.ts";
import type { Finding, Provenance, SchemeName, TrustedFile } from "../api/result.ts";
import type { Scheme } from "../schemes/module.ts";
import { Canister } from "./atoms.ts";
import { hashedPartsOf, proveAgainstBinary } from "./binary-proof.ts";
import { proveAgainstCanister } from "./canister-proof.ts";
import { cpuOf } from "./cpus/index.ts";
import { movedFinding } from "./moved-atoms.ts";
import { type ExaminedModule, emptyProof, type Proof } from "./proof.ts";

export type { ExaminedModule } from "./proof.ts";

export type Prover = (examined: ExaminedModule) => Proof;

/** A trusted canister or binary, ready to be compared with. */
export interface TrustedReference {
  readonly file: TrustedFile;
  readonly scheme: SchemeName;
  /** The format and CPU, such as `ELF on x86_64`. */
  readonly target: string;
  /** The soname, for a scheme that has several libraries. Only copies of one library are compared. */
  readonly library?: string | undefined;
  readonly prove: Prover;
  /** Set if the file itself is suspect, as when it fails its own self-test. It then never gives `proved`. */
  readonly flaw?: string | undefined;
}

interface RankedResult {
  readonly provenance: Provenance;
  /** Lower is better. */
  readonly rank: number;
}

const RANK = { provedByCanister: 0, differsFromOwnCanister: 1, provedByBinary: 2, other: 3, notCompared: 4 } as const;
/** Raw and Intel HEX firmware is converted from an ELF file, so it is compared with ELF references. */
const FORMATS = { elf: "ELF", raw: "ELF", ihex: "ELF", macho: "Mach-O", pe: "PE", "ti-coff": "TI-COFF" } as const;

export function platformOf({ format, arch, slice, littleEndian }: Image): string {
  // Apple's linker accepts objects of one 32-bit ARM subtype in an image of another, so the subtype is left out.
  const cpu = arch === "arm" ? arch : (slice ?? arch);
  const order = arch.startsWith("x86") || littleEndian ? "" : "big-endian ";
  return `${FORMATS[format]} on ${order}${cpu}`;
}

/** Parses the objects immediately, so a damaged canister throws here and not during a proof. */
export function canisterProver(objects: readonly Image[]): Prover {
  const [first] = objects;
  const cpu = first && cpuOf(first);
  const notCovered = (what: string) =>
    emptyProof("undetermined", `a proof against a canister does not cover ${what}; trust a linked binary instead`);
  if (!first || !cpu) return ({ image }) => notCovered(platformOf(image));
  const canister = new Canister(objects.map(readObjectFile), first.arch === "arm");
  return (examined) =>
    examined.image.format === first.format
      ? proveAgainstCanister(canister, cpu, examined)
      : notCovered("a raw or HEX image");
}

/** For `--canister`: the proof of a module against these objects. Undefined if they cannot be compared. */
export function proofFrom(objects: readonly Image[], examined: ExaminedModule): Proof | undefined {
  const { image, scheme } = examined;
  const compatible = objects.filter((object) => platformOf(object) === platformOf(image));
  const first = compatible.find((object) => definesCanisterBound(object, scheme, "first"));
  if (!first || image.kind === "object") return undefined;
  const prove = attempt(() => canisterProver(definesCanisterBound(first, scheme, "last") ? [first] : compatible));
  return prove?.(examined);
}

/** Whether an object defines the symbol with which the scheme's canister begins or ends. */
export function definesCanisterBound(object: Image, { canister }: Scheme, end: "first" | "last"): boolean {
  return canister !== undefined && findSymbols(object, [canister[end]]).size > 0;
}

export function binaryProver(trusted: ExaminedModule): Prover {
  const parts = hashedPartsOf(trusted);
  return (examined) => proveAgainstBinary(parts, examined);
}

/** `examined` is undefined if the module's hashed bytes are not known. */
export function provenanceOf(
  references: readonly TrustedReference[],
  image: Image,
  scheme: SchemeName,
  examined: ExaminedModule | undefined,
): Provenance {
  const compatible = references.filter(
    (reference) => reference.scheme === scheme && reference.target === platformOf(image),
  );
  const [best] = compatible.map((reference) => compareWithReference(reference, examined)).sort(bestFirst);
  const why = `none of the trusted files holds this kind of module (${scheme}) for ${platformOf(image)}`;
  return best?.provenance ?? { ...emptyProof("no-reference", why), reference: null };
}

function compareWithReference(
  { file, prove, flaw }: TrustedReference,
  examined: ExaminedModule | undefined,
): RankedResult {
  const proof = examined ? prove(examined) : emptyProof("undetermined", "what the module hashes cannot be established");
  const { status, matchesHashedBytes = false, ...rest } = proof;
  const provenance: Provenance = {
    status: flaw !== undefined && status === "proved" ? "undetermined" : status,
    reference: file,
    ...rest,
    doubts: flaw === undefined ? proof.doubts : [flaw, ...proof.doubts],
  };
  return { provenance, rank: rankOf(provenance, matchesHashedBytes) };
}

function bestFirst({ provenance: a, rank: rankA }: RankedResult, { provenance: b, rank: rankB }: RankedResult): number {
  const uncompared = ({ totalBytes, comparedBytes }: Provenance) => totalBytes - comparedBytes;
  return rankA - rankB || a.differenceCount - b.differenceCount || uncompared(a) - uncompared(b);
}

/**
 * Which result to report, best first:
 * 1. A canister gives `proved`.
 * 2. A canister matches the hashed bytes, but gives `differs`. A trusted binary would miss that difference, since it
 *    compares only the hashed bytes, so it must not overrule the canister.
 * 3. A trusted binary gives `proved`. This does overrule a canister that gives `undetermined`.
 * 4. Any other comparison.
 * 5. Nothing could be compared.
 */
function rankOf({ status, reference, comparedBytes }: Provenance, matchesHashedBytes: boolean): number {
  if (status === "proved") return reference?.kind === "canister" ? RANK.provedByCanister : RANK.provedByBinary;
  if (comparedBytes === 0) return RANK.notCompared;
  return matchesHashedBytes && status === "differs" ? RANK.differsFromOwnCanister : RANK.other;
}

export function provenanceFindings({ status, reference, differenceCount, doubts, moved }: Provenance): Finding[] {
  if (status === "proved") return moved ? [movedFinding(moved)] : [];
  if (status === "no-reference") return [finding("no-reference", doubts.join("; "))];
  if (status === "undetermined")
    return [finding("not-proved", `it cannot be shown to be the module of ${reference?.path}`)];
  return [finding("not-trusted", `it differs from ${reference?.path} in ${plural(differenceCount, "place")}`)];
}
