// Finds the stub among the constructors: it is the one that reads a constant string and writes FIPS_signature.
// Others read strings of 40 hex digits too, such as a commit id, so the write is what counts.
import { byAddress, readMemory, segmentAt } from "../../../formats/memory.ts";
import type { Trace } from "../code.ts";
import type { Place } from "../module.ts";
import type { Clues } from "./clues.ts";
import { DIGEST_SIZE, NAMES, PLACEHOLDER } from "./constants.ts";
import { BLANK, signatureCandidates } from "./fips-signature.ts";

export interface Stub {
  readonly slot: Place;
  /** FIPS_signature, if the constructor showed where it is. */
  readonly signature?: bigint | undefined;
  /** The stub's function, if a name or a list of constructors gives it. */
  readonly pointer?: bigint | undefined;
}

export const SLOT_SIZE = PLACEHOLDER.length + 1;
const MAX_DAMAGED_BYTES = 4;
const CONSTRUCTOR_STEPS = 600;
const MAX_CONSTRUCTORS = 2000;

/** The text markers are local symbols. While they are there, the stub's names would be too. */
export function keepsLocalSymbols(clues: Clues): boolean {
  return clues.symbol("textStartMarker")?.origin === "symbol";
}

export function stubFromConstructors(clues: Clues): Stub | "none" | "unknown" {
  const code = clues.code();
  const named = clues.symbol("stub");
  if (!named && keepsLocalSymbols(clues)) return "none";
  if (!code.supported) return "unknown";
  const { pointers, complete } = named ? { pointers: [named.address], complete: false } : clues.image.constructors();
  // The stub is linked early, and compilers gather constructors at the start of the code.
  const entries = pointers.map((pointer) => ({ pointer, address: code.entry(pointer) })).sort(byAddress);

  let conclusive = complete && entries.length <= MAX_CONSTRUCTORS;
  for (const { pointer, address: entry } of entries.slice(0, MAX_CONSTRUCTORS)) {
    if (!code.isCode(entry)) continue;
    const trace = code.trace(entry, CONSTRUCTOR_STEPS);
    const string = stringReadBy(clues, trace);
    if (!string) continue;
    const slot = slotAt(string.address);
    const filled = signatureFilledBy(clues, trace, string.isText);
    if (filled) return { slot, signature: filled.signature, pointer };
    if (!string.isText) continue;
    if (named) return { slot };
    if (mayUseSignature(clues, trace)) conclusive = false;
  }
  return conclusive ? "none" : "unknown";
}

/** The stub, if any function at all is seen to read a slot and to write the signature. */
export function stubIn(clues: Clues, trace: Trace): Stub | undefined {
  const string = stringReadBy(clues, trace);
  if (!string?.isText) return undefined;
  const filled = signatureFilledBy(clues, trace, true);
  return filled && { slot: slotAt(string.address), signature: filled.signature };
}

function slotAt(address: bigint): Place {
  return { address, method: "code", detail: `the string that ${NAMES.stub} reads` };
}

/** What a constructor reads byte by byte. `isText`: it looks like the slot. */
function stringReadBy(clues: Clues, trace: Trace): { address: bigint; isText: boolean } | undefined {
  const bytesRead = trace.reads.filter(({ size }) => size === 1).map(({ address }) => address);
  const text = bytesRead.find((address) => holdsText(clues, address));
  if (text !== undefined) return { address: text, isText: true };
  // A slot may be damaged past recognition, and is then the first constant that is read.
  const constant = bytesRead.find((address) => segmentAt(clues.image, address)?.writable === false);
  return constant === undefined ? undefined : { address: constant, isText: false };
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
  if (signature !== undefined) return { signature };
  if (!readsText) return undefined;
  if (written.length > 0) return { signature: undefined };

  // Where the index of the write could not be followed, it forms the signature's address and does nothing else.
  if (trace.writes.length > 0) return undefined;
  if ([...trace.addresses].some((at) => clues.resembles("dataStart", at))) return undefined;
  const formed = candidates.find((at) => trace.addresses.has(at) && startsBlank(clues, at));
  return formed === undefined ? undefined : { signature: formed };
}

/** A constructor that is not seen to write the signature is cleared only if it is clear where that is. */
function mayUseSignature(clues: Clues, trace: Trace): boolean {
  const isSkipped = (at: bigint) => clues.routine()?.trace.addresses.has(at + BigInt(DIGEST_SIZE));
  const signature =
    clues.symbol("signature")?.address ??
    signatureCandidates(clues).find((at) => startsBlank(clues, at)) ??
    writableSignatures(clues).find(isSkipped);
  if (signature === undefined) return true;
  return trace.addresses.has(signature) && trace.writes.length === 0;
}

/** Whether `address` holds hex digits or the placeholder (or both, if a write was cut short), with little damage. */
export function holdsText({ image }: Clues, address: bigint): boolean {
  const text = readMemory(image, address, SLOT_SIZE)?.toString("latin1");
  if (text === undefined) return false;
  const damaged = [...text].filter((letter, index) => !fitsSlot(letter, index));
  return damaged.length <= MAX_DAMAGED_BYTES;
}

function fitsSlot(letter: string, index: number): boolean {
  if (index === PLACEHOLDER.length) return letter === "\0";
  return letter === PLACEHOLDER[index] || /[0-9a-f]/i.test(letter);
}
