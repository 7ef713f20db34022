// Finds the stub among the constructors: it is the one that reads a constant string and writes FIPS_signature.
// Others read strings of 40 hex digits too, such as a commit id, so the write is what counts.
import { readMemory, segmentAt } from "../../../formats/memory.ts";
import type { Trace } from "../code.ts";
import type { Place } from "../module.ts";
import type { Clues } from "./clues.ts";
import { DIGEST_SIZE, NAMES, PLACEHOLDER } from "./constants.ts";
import { BLANK, signatureCandidates } from "./signature.ts";

export interface Stub {
  readonly slot: Place;
  /** FIPS_signature, if the constructor showed where it is. */
  readonly signature?: bigint | undefined;
}

export const SLOT_SIZE = PLACEHOLDER.length + 1;
const MOST_DAMAGED_BYTES = 4;
const CONSTRUCTOR_STEPS = 600;
const MOST_CONSTRUCTORS = 2000;

export function stubFromConstructors(clues: Clues): Stub | "none" | "unknown" {
  const code = clues.code();
  const named = clues.symbol("stub");
  // The text markers are local symbols. While they are there, the stub's names would be too.
  if (!named && clues.symbol("textStartMarker")?.origin === "symbol") return "none";
  if (!code.supported) return "unknown";
  const { pointers, complete } = named ? { pointers: [named.address], complete: false } : clues.image.constructors();
  // The stub is linked early, and compilers gather constructors at the start of the code.
  const entries = pointers.map((pointer) => code.entry(pointer)).sort((a, b) => Number(a - b));

  let conclusive = complete && entries.length <= MOST_CONSTRUCTORS;
  for (const entry of entries.slice(0, MOST_CONSTRUCTORS).filter((address) => code.isCode(address))) {
    const trace = code.trace(entry, CONSTRUCTOR_STEPS);
    const bytesRead = trace.reads.filter(({ size }) => size === 1).map(({ address }) => address);
    const text = bytesRead.find((address) => holdsText(clues, address));
    // A slot may be damaged past recognition, and is then the first constant that is read.
    const address = text ?? bytesRead.find((at) => segmentAt(clues.image, at)?.writable === false);
    if (address === undefined) continue;
    const slot = { address, method: "code", detail: `the string that ${NAMES.stub} reads` } as const;
    const filled = signatureFilledBy(clues, trace, text !== undefined);
    if (filled || (named && text !== undefined)) return { slot, ...filled };
    if (text !== undefined && mayUseSignature(clues, trace)) conclusive = false;
  }
  return conclusive ? "none" : "unknown";
}

/** The hashing function also forms the address just past the signature, which is some other variable's. */
function writableSignatures(clues: Clues): bigint[] {
  const candidates = signatureCandidates(clues).filter((at) => segmentAt(clues.image, at)?.writable);
  return candidates.filter((at) => !candidates.includes(at - BigInt(DIGEST_SIZE)));
}

function startsBlank({ image }: Clues, address: bigint): boolean {
  return readMemory(image, address, BLANK.length)?.equals(BLANK) === true;
}

/** Undefined unless the constructor writes FIPS_signature. */
function signatureFilledBy(clues: Clues, trace: Trace, readsText: boolean): Pick<Stub, "signature"> | undefined {
  const touches = (accesses: Trace["reads"], at: bigint) => accesses.some(({ address }) => address === at);
  const candidates = writableSignatures(clues);
  const written = candidates.filter((at) => touches(trace.writes, at));
  // The stub also looks at the signature's first byte.
  const signature = written.find((at) => touches(trace.reads, at) || startsBlank(clues, at));
  if (signature !== undefined || (readsText && written.length > 0)) return { signature };
  // Where the index of the write could not be followed, it forms the signature's address and does nothing else.
  const doesNothingElse =
    readsText && trace.writes.length === 0 && ![...trace.addresses].some((at) => clues.resembles("dataStart", at));
  const formed = doesNothingElse
    ? candidates.find((at) => trace.addresses.has(at) && startsBlank(clues, at))
    : undefined;
  return formed === undefined ? undefined : { signature: formed };
}

/** A constructor that is not seen to write the signature is cleared only if it is clear where that is. */
function mayUseSignature(clues: Clues, trace: Trace): boolean {
  const isSkipped = (at: bigint) => clues.routine()?.trace.addresses.has(at + BigInt(DIGEST_SIZE));
  const signature =
    clues.symbol("signature")?.address ??
    signatureCandidates(clues).find((at) => startsBlank(clues, at)) ??
    writableSignatures(clues).find(isSkipped);
  return signature === undefined || (trace.addresses.has(signature) && trace.writes.length === 0);
}

/** Whether `address` holds hex digits or the placeholder (or both, if a write was cut short), with little damage. */
export function holdsText({ image }: Clues, address: bigint): boolean {
  const text = readMemory(image, address, SLOT_SIZE)?.toString("latin1");
  const fits = (letter: string, index: number) =>
    letter === `${PLACEHOLDER}\0`[index] || (index < PLACEHOLDER.length && /[0-9a-f]/i.test(letter));
  return text !== undefined && [...text].filter(fits).length >= SLOT_SIZE - MOST_DAMAGED_BYTES;
}
