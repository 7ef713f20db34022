// Which slot the module has: the stub's text if the stub is linked, and otherwise FIPS_signature itself.

import type { Span } from "../../../formats/image.ts";
import { offsetOf, readMemory } from "../../../formats/memory.ts";
import { FINDINGS, finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { type Expected, type Place, rawSlot, type Slot, symbolPlace } from "../module.ts";
import type { Clues } from "./clues.ts";
import { DIGEST_SIZE, NAMES } from "./constants.ts";
import type { DigestWith } from "./fips-signature.ts";
import { inferSignature, isBlank } from "./fips-signature.ts";
import { findStub, microsoftSection } from "./stub.ts";
import { nothingRuns } from "./stub-callers.ts";
import type { Stub } from "./stub-constructor.ts";
import { idleStub, preemptibleStub } from "./stub-exports.ts";
import { textSlot } from "./text-slot.ts";

export interface Slots {
  readonly expected: Expected;
  readonly signature: bigint | undefined;
  readonly findings: readonly Finding[];
  /** The stub, if it is what fills the signature. */
  readonly stub?: Stub;
}

export function findSlots(clues: Clues, data: Span, digestWith: DigestWith): Slots {
  const symbol = clues.symbol("signature");
  const found = findStub(clues, data.start, () => digestWith(symbol?.address));
  const stub =
    typeof found === "object" ? { ...found, pointer: clues.symbol("stub")?.address ?? found.pointer } : found;
  if (typeof stub === "object" && !nothingRuns(clues, stub))
    return stubSlots(clues, stub, preemptibleStub(clues.image));

  const place = symbol ? symbolPlace(symbol) : inferSignature(clues, data, digestWith);
  const signature = typeof place === "object" ? place.address : undefined;
  const raw = typeof place === "object" ? signatureSlot(clues, place) : undefined;
  const isSealed = raw?.read((address, size) => readMemory(clues.image, address, size)) !== undefined;
  const refuse = (kind: "no-slot" | "not-found", reason: Finding) => ({
    expected: { kind },
    signature,
    findings: [reason],
  });

  // A sealed signature is what counts, even beside a stub. A blank one leaves the question to the stub.
  if (typeof stub === "object" && !isSealed) return stubSlots(clues, stub, [idleStub(clues.image)]);
  if (stub === "idle" && !isSealed && place !== "unknown") {
    const idle = finding("stub-not-run", "the stub's placeholder is here, but no constructor or other code reads it");
    return { expected: raw ? inMemory(raw) : { kind: "no-slot" }, signature, findings: [idle] };
  }
  if (stub !== "none" && !isSealed) {
    const message = "no slot can be found, and it cannot be shown that the stub is missing";
    return refuse("not-found", finding("unknown-slot", message));
  }
  if (raw && symbol) return { expected: inMemory(raw), signature, findings: [] };
  if (raw) {
    const remedy = `${FINDINGS["no-slot"].remedy}; or give --map, or --force to write where the code points`;
    const doubt = finding("no-slot", `the stub is not linked, and no symbol names ${NAMES.signature}`, { remedy });
    return { expected: inMemory({ ...raw, doubt }), signature, findings: [] };
  }
  // In Microsoft's layout the stub is the only way to seal, so its absence settles the matter.
  if (place === "unknown" && microsoftSection(clues) === undefined) {
    return refuse(
      "not-found",
      finding("unknown-slot", `the stub is not linked, and ${NAMES.signature} cannot be found`),
    );
  }
  const why = place === "unknown" ? "cannot be found" : "lies in .bss, which has no bytes in the file";
  return refuse("no-slot", finding("no-slot", `the stub is not linked, and ${NAMES.signature} ${why}`));
}

function inMemory(slot: Slot): Expected {
  return { kind: "memory-slot", slot };
}

function stubSlots({ image, symbol }: Clues, stub: Stub, findings: readonly Finding[]): Slots {
  const signature = symbol("signature")?.address ?? stub.signature;
  const expected = inMemory(textSlot(image, stub.slot, signature));
  const bytes = signature === undefined ? undefined : readMemory(image, signature, DIGEST_SIZE);
  const isPreset = bytes !== undefined && !isBlank(bytes);
  return isPreset ? { expected, signature, findings: [] } : { expected, signature, findings, stub };
}

/** Undefined if the signature has no bytes in the file. */
function signatureSlot({ image }: Clues, place: Place): Slot | undefined {
  const isInFile = offsetOf(image, place.address, DIGEST_SIZE) !== undefined;
  return isInFile ? rawSlot(place, DIGEST_SIZE, isBlank) : undefined;
}
