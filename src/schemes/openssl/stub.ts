// Finds the text slot: the 41 bytes in the stub, fips_premain.c, that its constructor decodes into FIPS_signature.
// Strings of 40 hex digits are common, so one counts only when a name, a section or the constructor points to it.
import type { Section } from "../../../formats/image.ts";
import { readMemory, segmentAt } from "../../../formats/memory.ts";
import type { Trace } from "../code.ts";
import { onlyPlaceOf } from "../markers.ts";
import { type Place, symbolPlace } from "../module.ts";
import type { Clues } from "./clues.ts";
import { NAMES, PLACEHOLDER } from "./constants.ts";
import { BLANK, signatureCandidates } from "./signature.ts";

export interface Stub {
  readonly slot: Place;
  /** FIPS_signature, if the constructor showed where it is. */
  readonly signature?: bigint | undefined;
}

const SLOT_SIZE = PLACEHOLDER.length + 1;
const MICROSOFT_SECTION = "fipsro";
const MOST_DAMAGED_BYTES = 4;
const CONSTRUCTOR_STEPS = 600;
const MOST_CONSTRUCTORS = 2000;

/** `digest` is what the module computes if FIPS_signature lies outside it, as it must for the stub to write it. */
export function findStub(clues: Clues, dataStart: bigint, digest: () => Buffer | undefined): Stub | "none" | "unknown" {
  const named = clues.symbol("textSlot") ?? clues.symbol("textSlotInCxx");
  if (named && (named.origin !== "map" || holdsText(clues, named.address))) return { slot: symbolPlace(named) };

  const section = microsoftSection(clues);
  if (section?.address === dataStart) return "none";
  if (section && dataStart - section.address >= SLOT_SIZE && holdsText(clues, section.address)) {
    return { slot: { address: section.address, method: "section", detail: `the start of ${MICROSOFT_SECTION}` } };
  }

  const fromCode = fromConstructors(clues);
  if (typeof fromCode === "object") return fromCode;
  const slot = fromContents(clues, digest);
  if (!slot) return fromCode;
  // A string that no constructor reads does the module no good, however right it looks.
  return fromCode === "none" ? "unknown" : { slot };
}

export function microsoftSection({ image }: Clues): Section | undefined {
  return image.sections.find(({ name }) => name === MICROSOFT_SECTION);
}

function fromContents(clues: Clues, digest: () => Buffer | undefined): Place | undefined {
  const placeholder = onlyString(clues, [PLACEHOLDER]);
  if (placeholder !== undefined) return { address: placeholder, method: "pattern", detail: "the stub's placeholder" };
  const digits = digest()?.toString("hex");
  const sealed = digits === undefined ? undefined : onlyString(clues, [digits, digits.toUpperCase()]);
  return sealed === undefined
    ? undefined
    : { address: sealed, method: "digest", detail: "the only string that equals the digest" };
}

function fromConstructors(clues: Clues): Stub | "none" | "unknown" {
  const code = clues.code();
  const named = clues.symbol("stub");
  // The text markers are local symbols. While they are there, the stub's names would be too.
  if (!named && clues.symbol("textStartMarker")?.origin === "symbol") return "none";
  const listed = named ? { pointers: [named.address], complete: false } : clues.image.constructors();
  if (!code.supported) return "unknown";

  let conclusive = listed.complete && listed.pointers.length <= MOST_CONSTRUCTORS;
  for (const entry of likeliestFirst(clues, listed.pointers).slice(0, MOST_CONSTRUCTORS)) {
    const trace = code.isCode(entry) ? code.trace(entry, CONSTRUCTOR_STEPS) : undefined;
    const address = trace && textReadBy(clues, trace);
    if (!trace || address === undefined) continue;
    const slot = { address, method: "code", detail: `the string that ${NAMES.stub} reads` } as const;
    if (named) return { slot };
    const filled = signatureFilledBy(clues, trace);
    if (filled) return { slot, ...filled };
    // Without a name for FIPS_signature, this may be the stub after all.
    if (!clues.symbol("signature")) conclusive = false;
  }
  return conclusive ? "none" : "unknown";
}

/** The stub is linked early, and compilers gather constructors at the start of the code. */
function likeliestFirst(clues: Clues, pointers: readonly bigint[]): bigint[] {
  return pointers.map((pointer) => clues.code().entry(pointer)).sort((a, b) => Number(a - b));
}

/** Undefined unless the constructor has to do with FIPS_signature. */
function signatureFilledBy(clues: Clues, { addresses, reads, writes }: Trace): Pick<Stub, "signature"> | undefined {
  const { image } = clues;
  const touches = (accesses: Trace["reads"], at: bigint) => accesses.some(({ address }) => address === at);
  const candidates = signatureCandidates(clues).filter((at) => segmentAt(image, at)?.writable);
  const written = candidates.filter((at) => touches(writes, at));
  // The stub also looks at the signature's first byte, which tells that from the bytes after it.
  if (written.length > 0) return { signature: written.find((at) => touches(reads, at)) };
  // Where the index of the write could not be followed, the signature is known by its first value.
  const formed = candidates.find((at) => addresses.has(at) && readMemory(image, at, BLANK.length)?.equals(BLANK));
  return formed === undefined ? undefined : { signature: formed };
}

function textReadBy(clues: Clues, trace: Trace): bigint | undefined {
  return trace.reads.find(({ address, size }) => size === 1 && holdsText(clues, address))?.address;
}

/** Whether `address` holds hex digits or the placeholder (or both, if a write was cut short), with little damage. */
function holdsText({ image }: Clues, address: bigint): boolean {
  const text = readMemory(image, address, SLOT_SIZE)?.toString("latin1");
  const fits = (letter: string, index: number) =>
    letter === `${PLACEHOLDER}\0`[index] || (index < PLACEHOLDER.length && /[0-9a-f]/i.test(letter));
  return text !== undefined && [...text].filter(fits).length >= SLOT_SIZE - MOST_DAMAGED_BYTES;
}

function onlyString({ image }: Clues, strings: readonly string[]): bigint | undefined {
  return onlyPlaceOf(
    image,
    [...new Set(strings)].map((text) => Buffer.from(`${text}\0`)),
  );
}
