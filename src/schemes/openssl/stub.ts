// Finds the text slot: the 41 bytes in the stub, fips_premain.c, that its constructor decodes into FIPS_signature.
// Strings of 40 hex digits are common, so one counts only when a name, a section or the constructor points to it.
import type { Section } from "../../../formats/image.ts";
import { type Place, symbolPlace } from "../module.ts";
import { onlyPlaceOf } from "../search.ts";
import type { Clues } from "./clues.ts";
import { PLACEHOLDER } from "./constants.ts";
import { calledStub, nothingRuns } from "./stub-callers.ts";
import { holdsText, keepsLocalSymbols, SLOT_SIZE, type Stub, stubFromConstructors } from "./stub-constructor.ts";

const MICROSOFT_SECTION = "fipsro";

/** `idle`: the placeholder is there, as a stub's or as a mere string, but nothing that runs reads it. */
type Search = Stub | "none" | "idle" | "unknown";

/** `digest` is what the module computes if FIPS_signature lies outside it, as it must for the stub to write it. */
export function findStub(clues: Clues, dataStart: bigint, digest: () => Buffer | undefined): Search {
  const named = clues.symbol("textSlot") ?? clues.symbol("textSlotInCxx");
  // A map may be stale, so the bytes must bear it out.
  if (named && (named.origin !== "map" || holdsText(clues, named.address))) return { slot: symbolPlace(named) };

  // Microsoft's linker sorts the slot to the start of this section, just before the hashed data.
  const section = microsoftSection(clues);
  if (section?.address === dataStart) return "none";
  if (section && dataStart - section.address >= SLOT_SIZE && holdsText(clues, section.address)) {
    return { slot: { address: section.address, method: "section", detail: `the start of ${MICROSOFT_SECTION}` } };
  }

  const fromCode = stubFromConstructors(clues);
  if (typeof fromCode === "object") return fromCode;
  if (fromCode === "none" && keepsLocalSymbols(clues)) return "none";
  const slot = fromContents(clues, digest);
  if (!slot) return fromCode;
  return fromCode === "none" ? outsideConstructors(clues, slot) : { slot };
}

/** What to make of a string that looks like the slot, but that no constructor reads. */
function outsideConstructors(clues: Clues, slot: Place): Search {
  const called = calledStub(clues);
  if (called) return called;
  // Only sealing puts the digest there, whereas any program may hold the placeholder.
  if (slot.method === "digest" && nothingRuns(clues, { slot })) return { slot };
  if (clues.symbol("signature")?.origin === "symbol") return "none";
  return slot.method === "pattern" && nothingRuns(clues, { slot }) ? "idle" : "unknown";
}

export function microsoftSection({ image }: Clues): Section | undefined {
  return image.sections.find(({ name }) => name === MICROSOFT_SECTION);
}

function fromContents(clues: Clues, digest: () => Buffer | undefined): Place | undefined {
  const placeholder = onlyString(clues, [PLACEHOLDER]);
  if (placeholder !== undefined) return { address: placeholder, method: "pattern", detail: "the stub's placeholder" };
  const digits = digest()?.toString("hex");
  if (digits === undefined) return undefined;
  const sealed = onlyString(clues, [digits, digits.toUpperCase()]);
  if (sealed === undefined) return undefined;
  return { address: sealed, method: "digest", detail: "the only string that equals the digest" };
}

function onlyString({ image }: Clues, strings: readonly string[]): bigint | undefined {
  const needles = [...new Set(strings)].map((text) => Buffer.from(`${text}\0`));
  return onlyPlaceOf(image, needles);
}
