// Finds the stub's slot: the string of 40 hex digits and a NUL in fips_premain.c, which the stub decodes into
// FIPS_signature. Such strings are common, so one is not accepted merely for its form.
import type { Section } from "../../../formats/image.ts";
import { type FoundAddress, foundBySymbol } from "../module.ts";
import { uniqueOccurrence } from "../search.ts";
import { PLACEHOLDER } from "./constants.ts";
import type { OpensslEvidence } from "./evidence.ts";
import { calledStub, isNeverRun } from "./stub-callers.ts";
import {
  keepsLocalSymbols,
  looksLikeTextSlot,
  type PremainStub,
  SLOT_SIZE,
  stubFromConstructors,
} from "./stub-constructor.ts";

const MICROSOFT_SECTION = "fipsro";

/**
 * The stub, or why there is none:
 * - `none`: it is not linked.
 * - `unread`: its placeholder is in the file, but no code reads it. It may be just a string.
 * - `unknown`: the file does not show whether it is linked.
 */
export type StubSearch = PremainStub | "none" | "unread" | "unknown";

/**
 * The evidence, in order: the slot's symbol; the start of Microsoft's section; a constructor that behaves like the
 * stub; and the only string that equals the placeholder or the digest.
 *
 * `digest` gives the module's digest with FIPS_signature outside the ranges, where it must be for the stub to write it.
 */
export function findStub(evidence: OpensslEvidence, dataStart: bigint, digest: () => Buffer | undefined): StubSearch {
  const named = evidence.symbol("textSlot") ?? evidence.symbol("textSlotInCxx");
  // A linker map may be from another build, so its address counts only if the bytes there look like the slot.
  if (named && (named.origin !== "map" || looksLikeTextSlot(evidence, named.address)))
    return { slot: foundBySymbol(named) };

  // Microsoft's linker sorts the slot to the start of this section, just before the hashed data.
  const section = microsoftSection(evidence);
  if (section?.address === dataStart) return "none";
  if (section && dataStart - section.address >= SLOT_SIZE && looksLikeTextSlot(evidence, section.address)) {
    return { slot: { address: section.address, method: "section", detail: `the start of ${MICROSOFT_SECTION}` } };
  }

  const fromCode = stubFromConstructors(evidence);
  if (typeof fromCode === "object") return fromCode;
  if (fromCode === "none" && keepsLocalSymbols(evidence)) return "none";
  const slot = fromContents(evidence, digest);
  if (!slot) return fromCode;
  return fromCode === "none" ? outsideConstructors(evidence, slot) : { slot };
}

/** Decides about a string that looks like the slot, but that no constructor reads. Other code may call the stub. */
function outsideConstructors(evidence: OpensslEvidence, slot: FoundAddress): StubSearch {
  const called = calledStub(evidence);
  if (called) return called;
  // A string that equals the digest can only come from sealing, whereas any program may hold the placeholder.
  if (slot.method === "digest" && isNeverRun(evidence, { slot })) return { slot };
  if (evidence.symbol("signature")?.origin === "symbol") return "none";
  return slot.method === "pattern" && isNeverRun(evidence, { slot }) ? "unread" : "unknown";
}

export function microsoftSection({ image }: OpensslEvidence): Section | undefined {
  return image.sections.find(({ name }) => name === MICROSOFT_SECTION);
}

function fromContents(evidence: OpensslEvidence, digest: () => Buffer | undefined): FoundAddress | undefined {
  const placeholder = onlyString(evidence, [PLACEHOLDER]);
  if (placeholder !== undefined) return { address: placeholder, method: "pattern", detail: "the stub's placeholder" };
  const digits = digest()?.toString("hex");
  if (digits === undefined) return undefined;
  const sealed = onlyString(evidence, [digits, digits.toUpperCase()]);
  if (sealed === undefined) return undefined;
  return { address: sealed, method: "digest", detail: "the only string that equals the digest" };
}

function onlyString({ image }: OpensslEvidence, strings: readonly string[]): bigint | undefined {
  const needles = [...new Set(strings)].map((text) => Buffer.from(`${text}\0`));
  return uniqueOccurrence(image, needles);
}
