// Decides which slot the module has. If the stub is linked, the slot is the stub's string of 40 hex digits. If not, it
// is FIPS_signature itself. Writing to the wrong one would give a file that verifies here and fails at run time, so
// where the file does not show which it is, the slot is reported as unknown.

import type { Span } from "../../../formats/image.ts";
import { offsetOf, readMemory } from "../../../formats/memory.ts";
import { FINDINGS, finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { type ExpectedValue, type FoundAddress, foundBySymbol, rawSlot, type Slot } from "../module.ts";
import { DIGEST_SIZE, NAMES } from "./constants.ts";
import type { OpensslEvidence } from "./evidence.ts";
import type { DigestWith } from "./fips-signature.ts";
import { inferSignature, isBlank } from "./fips-signature.ts";
import { findStub, microsoftSection, type StubSearch } from "./stub.ts";
import { isNeverRun } from "./stub-callers.ts";
import type { PremainStub } from "./stub-constructor.ts";
import { preemptibleStub, uncalledStub } from "./stub-exports.ts";
import { textSlot } from "./text-slot.ts";

export interface SlotOutcome {
  readonly expected: ExpectedValue;
  readonly signature: bigint | undefined;
  readonly findings: readonly Finding[];
  /** The stub, if it is what fills the signature. */
  readonly stub?: PremainStub;
}

/**
 * The cases, in order:
 * 1. The stub is linked and may run: its string is the slot.
 * 2. FIPS_signature is sealed, or there is certainly no stub: see `withoutStub`.
 * 3. The stub is linked, but nothing runs it: its string is the slot, with a finding.
 * 4. Only the stub's placeholder is there, and nothing reads it: FIPS_signature is the slot, with a finding.
 * 5. It is not known whether there is a stub: the slot is unknown.
 */
export function findSlots(evidence: OpensslEvidence, data: Span, digestWith: DigestWith): SlotOutcome {
  const symbol = evidence.symbol("signature");
  const stub = withNamedEntry(
    evidence,
    findStub(evidence, data.start, () => digestWith(symbol?.address)),
  );
  if (typeof stub === "object" && !isNeverRun(evidence, stub)) {
    return stubSlots(evidence, stub, preemptibleStub(evidence.image));
  }

  const place = symbol ? foundBySymbol(symbol) : inferSignature(evidence, data, digestWith);
  const signature = typeof place === "object" ? place.address : undefined;
  const raw = typeof place === "object" ? signatureSlot(evidence, place) : undefined;
  const isSealed = raw?.read((address, size) => readMemory(evidence.image, address, size)) !== undefined;
  if (isSealed || stub === "none") return { ...withoutStub(evidence, raw, place !== "unknown"), signature };

  if (typeof stub === "object") return stubSlots(evidence, stub, [uncalledStub(evidence.image)]);
  if (stub === "unread" && place !== "unknown") {
    const unread = finding("stub-not-run", "the stub's placeholder is here, but no constructor or other code reads it");
    return { expected: raw ? inMemory(raw) : { kind: "no-slot" }, signature, findings: [unread] };
  }
  const message =
    "the stored fingerprint cannot be found, and it is not clear whether the stub (fips_premain.c) is linked";
  return { expected: { kind: "not-found" }, signature, findings: [finding("unknown-slot", message)] };
}

function withNamedEntry({ symbol }: OpensslEvidence, stub: StubSearch): StubSearch {
  return typeof stub === "object" ? { ...stub, pointer: symbol("stub")?.address ?? stub.pointer } : stub;
}

/**
 * No stub fills FIPS_signature, so it must be sealed in the file. `raw` is its slot, if it has bytes there. The cases:
 * - A symbol names it: that is the slot.
 * - Its address is only inferred: it can be verified, but sealing takes `--force`.
 * - It was not located: the slot is unknown.
 * - It lies in .bss: there is no slot.
 */
function withoutStub(
  evidence: OpensslEvidence,
  raw: Slot | undefined,
  isLocated: boolean,
): Pick<SlotOutcome, "expected" | "findings"> {
  if (raw && evidence.symbol("signature")) return { expected: inMemory(raw), findings: [] };
  if (raw) {
    const remedy = `${FINDINGS["no-slot"].remedy}; or give --map, or --force to write where the code points`;
    const inferred = finding("no-slot", `the stub is not linked, and no symbol names ${NAMES.signature}`, { remedy });
    return { expected: inMemory({ ...raw, sealBlocker: inferred }), findings: [] };
  }
  const why = isLocated ? "lies in .bss, which has no bytes in the file" : "cannot be found";
  const message = `the stub is not linked, and ${NAMES.signature} ${why}`;
  // A build with Microsoft's compiler can be sealed only through the stub, so there it certainly has no slot.
  if (!isLocated && microsoftSection(evidence) === undefined) {
    return { expected: { kind: "not-found" }, findings: [finding("unknown-slot", message)] };
  }
  return { expected: { kind: "no-slot" }, findings: [finding("no-slot", message)] };
}

function inMemory(slot: Slot): ExpectedValue {
  return { kind: "memory-slot", slot };
}

/** If FIPS_signature is already set in the file, the module does not need the stub, and `findings` are dropped. */
function stubSlots({ image, symbol }: OpensslEvidence, stub: PremainStub, findings: readonly Finding[]): SlotOutcome {
  const signature = symbol("signature")?.address ?? stub.signature;
  const expected = inMemory(textSlot(image, stub.slot, signature));
  const bytes = signature === undefined ? undefined : readMemory(image, signature, DIGEST_SIZE);
  const isPreset = bytes !== undefined && !isBlank(bytes);
  return isPreset ? { expected, signature, findings: [] } : { expected, signature, findings, stub };
}

/** Undefined if the signature has no bytes in the file. */
function signatureSlot({ image }: OpensslEvidence, place: FoundAddress): Slot | undefined {
  const isInFile = offsetOf(image, place.address, DIGEST_SIZE) !== undefined;
  return isInFile ? rawSlot(place, DIGEST_SIZE, isBlank) : undefined;
}
