// Whether a shipped module is a trusted one. The key of the fingerprint is public, so an intact seal does not say.

import { attempt } from "../../formats/format-error.ts";
import type { Image } from "../../formats/image.ts";
import { readLinkable } from "../../formats/linking.ts";
import { findSymbols } from "../../formats/symbols.ts";
import { finding, plural } from "../api/findings.ts";
import type { Finding, Provenance, ProvenanceDifference, SchemeName, TrustedFile } from "../api/result.ts";
import type { Scheme } from "../schemes/module.ts";
import { Canister } from "./atoms.ts";
import { cpuOf } from "./cpus/index.ts";
import { relink } from "./relink.ts";
import { compareHashed, hashedPartsOf } from "./same-bytes.ts";
import { type Proof, type Shipped, unproved } from "./shipped.ts";

export type { Shipped } from "./shipped.ts";

export type Prover = (shipped: Shipped) => Proof;

export interface Reference {
  readonly file: TrustedFile;
  readonly scheme: SchemeName;
  /** As `targetOf` gives it. */
  readonly target: string;
  readonly prove: Prover;
  /** Why it cannot be trusted as it is. */
  readonly flaw?: string | undefined;
}

interface Attempt {
  readonly provenance: Provenance;
  /** Lower is better. */
  readonly rank: number;
}

const RANK = { provedByCanister: 0, ownCanister: 1, provedByBinary: 2, other: 3, notCompared: 4 } as const;
/** Firmware is made of an ELF file, and so fits one. */
const FORMATS = { elf: "ELF", raw: "ELF", ihex: "ELF", macho: "Mach-O", pe: "PE", "ti-coff": "TI-COFF" } as const;

export function targetOf({ format, arch, slice, littleEndian }: Image): string {
  // Apple's linker joins the code of neighbouring 32-bit CPUs.
  const cpu = arch === "arm" ? arch : (slice ?? arch);
  const order = arch.startsWith("x86") || littleEndian ? "" : "big-endian ";
  return `${FORMATS[format]} on ${order}${cpu}`;
}

/** Reads the objects at once, so a damaged one throws here. */
export function canisterProver(objects: readonly Image[]): Prover {
  const [first] = objects;
  const cpu = first && cpuOf(first);
  const notCovered = (what: string) =>
    unproved("undetermined", `a proof against a canister does not cover ${what}; trust a linked binary instead`);
  if (!first || !cpu) return ({ image }) => notCovered(targetOf(image));
  const canister = new Canister(objects.map(readLinkable), first.arch === "arm");
  return (shipped) =>
    shipped.image.format === first.format ? relink(canister, cpu, shipped) : notCovered("a raw or HEX image");
}

/** Where a module is not what these objects give. Empty too where that cannot be told. */
export function differencesFrom(objects: readonly Image[], shipped: Shipped): readonly ProvenanceDifference[] {
  const { image, scheme } = shipped;
  const fitting = objects.filter((object) => targetOf(object) === targetOf(image));
  const first = fitting.find((object) => holdsEnd(object, scheme, "first"));
  if (!first || image.kind === "object") return [];
  const prove = attempt(() => canisterProver(holdsEnd(first, scheme, "last") ? [first] : fitting));
  return prove?.(shipped).differences ?? [];
}

export function holdsEnd(object: Image, { canister }: Scheme, end: "first" | "last"): boolean {
  return canister !== undefined && findSymbols(object, [canister[end]]).size > 0;
}

export function binaryProver(trusted: Shipped): Prover {
  const parts = hashedPartsOf(trusted);
  return (shipped) => compareHashed(parts, shipped);
}

/** `shipped` is undefined if the module's hashed bytes are not known. */
export function provenanceOf(
  references: readonly Reference[],
  image: Image,
  scheme: SchemeName,
  shipped: Shipped | undefined,
): Provenance {
  const fitting = references.filter((reference) => reference.scheme === scheme && reference.target === targetOf(image));
  const [best] = fitting.map((reference) => tryReference(reference, shipped)).sort(byFit);
  const why = `nothing that is trusted holds this kind of module (${scheme}) for ${targetOf(image)}`;
  return best?.provenance ?? { ...unproved("no-reference", why), reference: null };
}

function tryReference({ file, prove, flaw }: Reference, shipped: Shipped | undefined): Attempt {
  const proof = shipped ? prove(shipped) : unproved("undetermined", "what the module hashes cannot be established");
  const { status, isOwnCanister = false, ...rest } = proof;
  const provenance: Provenance = {
    status: flaw !== undefined && status === "proved" ? "undetermined" : status,
    reference: file,
    ...rest,
    doubts: flaw === undefined ? proof.doubts : [flaw, ...proof.doubts],
  };
  return { provenance, rank: rankOf(provenance, isOwnCanister) };
}

function byFit({ provenance: a, rank: rankA }: Attempt, { provenance: b, rank: rankB }: Attempt): number {
  const uncompared = ({ totalBytes, comparedBytes }: Provenance) => totalBytes - comparedBytes;
  return rankA - rankB || a.differenceCount - b.differenceCount || uncompared(a) - uncompared(b);
}

/** What the module's own canister finds wrong counts, even if a linked binary has the same hashed bytes. */
function rankOf({ status, reference, comparedBytes }: Provenance, isOwnCanister: boolean): number {
  if (status === "proved") return reference?.kind === "canister" ? RANK.provedByCanister : RANK.provedByBinary;
  if (comparedBytes === 0) return RANK.notCompared;
  return isOwnCanister && status === "differs" ? RANK.ownCanister : RANK.other;
}

export function provenanceFindings({ status, reference, differenceCount, doubts }: Provenance): Finding[] {
  if (status === "proved") return [];
  if (status === "no-reference") return [finding("no-reference", doubts.join("; "))];
  if (status === "undetermined")
    return [finding("not-proved", `it cannot be shown to be the module of ${reference?.path}`)];
  return [finding("not-trusted", `it differs from ${reference?.path} in ${plural(differenceCount, "place")}`)];
}
