// Recognises the stub among the constructors of a stripped file. It is the one that reads a constant string byte by
// byte and writes FIPS_signature. Other constructors read strings of 40 hex digits too, such as a commit id, so the
// write is what decides.
import { byAddress, readMemory, segmentAt } from "../../../formats/memory.ts";
import type { Trace } from "../code.ts";
import type { FoundAddress } from "../module.ts";
import { DIGEST_SIZE, NAMES, PLACEHOLDER } from "./constants.ts";
import type { OpensslEvidence } from "./evidence.ts";
import { BLANK, signatureCandidates } from "./fips-signature.ts";

export interface PremainStub {
  readonly slot: FoundAddress;
  /** FIPS_signature, if the constructor showed where it is. */
  readonly signature?: bigint | undefined;
  /** The stub's function, if a name or a list of constructors gives it. */
  readonly pointer?: bigint | undefined;
}

export const SLOT_SIZE = PLACEHOLDER.length + 1;
const MAX_DAMAGED_BYTES = 4;
const CONSTRUCTOR_STEPS = 600;
const MAX_CONSTRUCTORS = 2000;

/**
 * Whether the file still has its local symbols, as the text markers are. If so, a linked stub would have its symbols
 * too.
 */
export function keepsLocalSymbols(evidence: OpensslEvidence): boolean {
  return evidence.symbol("textStartMarker")?.origin === "symbol";
}

/**
 * Traces the function that the stub's symbol names, or else each constructor. The answer is `none` only if the list of
 * constructors is complete and each was ruled out. One that reads such a string, and may write FIPS_signature without
 * that being seen, makes it `unknown`.
 */
export function stubFromConstructors(evidence: OpensslEvidence): PremainStub | "none" | "unknown" {
  const code = evidence.code();
  const named = evidence.symbol("stub");
  if (!named && keepsLocalSymbols(evidence)) return "none";
  if (!code.supported) return "unknown";
  const { pointers, complete } = named ? { pointers: [named.address], complete: false } : evidence.image.constructors();
  // In address order the stub comes up soon: it is linked early, and compilers put constructors at the start of the
  // code.
  const entries = pointers.map((pointer) => ({ pointer, address: code.entry(pointer) })).sort(byAddress);

  let conclusive = complete && entries.length <= MAX_CONSTRUCTORS;
  for (const { pointer, address: entry } of entries.slice(0, MAX_CONSTRUCTORS)) {
    if (!code.isCode(entry)) continue;
    const trace = code.trace(entry, CONSTRUCTOR_STEPS);
    const string = stringReadBy(evidence, trace);
    if (!string) continue;
    const slot = slotAt(string.address);
    const filled = signatureFilledBy(evidence, trace, string.looksLikeSlot);
    if (filled) return { slot, signature: filled.signature, pointer };
    if (!string.looksLikeSlot) continue;
    if (named) return { slot };
    if (mayUseSignature(evidence, trace)) conclusive = false;
  }
  return conclusive ? "none" : "unknown";
}

/** The stub, if the traced function reads a string that looks like the slot and writes FIPS_signature. */
export function stubIn(evidence: OpensslEvidence, trace: Trace): PremainStub | undefined {
  const string = stringReadBy(evidence, trace);
  if (!string?.looksLikeSlot) return undefined;
  const filled = signatureFilledBy(evidence, trace, true);
  return filled && { slot: slotAt(string.address), signature: filled.signature };
}

function slotAt(address: bigint): FoundAddress {
  return { address, method: "code", detail: `the string that ${NAMES.stub} reads` };
}

/** The string that a function reads byte by byte. */
function stringReadBy(
  evidence: OpensslEvidence,
  trace: Trace,
): { address: bigint; looksLikeSlot: boolean } | undefined {
  const bytesRead = trace.reads.filter(({ size }) => size === 1).map(({ address }) => address);
  const text = bytesRead.find((address) => looksLikeTextSlot(evidence, address));
  if (text !== undefined) return { address: text, looksLikeSlot: true };
  // The slot may be damaged beyond recognition. It is then taken to be the first constant that is read.
  const constant = bytesRead.find((address) => segmentAt(evidence.image, address)?.writable === false);
  return constant === undefined ? undefined : { address: constant, looksLikeSlot: false };
}

/** The writable candidates for FIPS_signature, less any that is only the end address of another candidate. */
function writableSignatures(evidence: OpensslEvidence): bigint[] {
  const candidates = signatureCandidates(evidence).filter((at) => segmentAt(evidence.image, at)?.writable);
  return candidates.filter((at) => !candidates.includes(at - BigInt(DIGEST_SIZE)));
}

function startsBlank({ image }: OpensslEvidence, address: bigint): boolean {
  return readMemory(image, address, BLANK.length)?.equals(BLANK) === true;
}

/**
 * Undefined unless the function writes FIPS_signature. The cases:
 * - It writes a candidate that it also reads, as the stub tests the first byte, or that is blank: that is the
 *   signature.
 * - It reads a string like the slot and writes some other candidate: it is the stub, but the address stays unknown.
 * - It reads such a string, forms a blank candidate's address, and no write is seen: that is the signature. The trace
 *   lost the index of the write.
 */
function signatureFilledBy(
  evidence: OpensslEvidence,
  trace: Trace,
  readsSlotText: boolean,
): Pick<PremainStub, "signature"> | undefined {
  const touches = (accesses: Trace["reads"], at: bigint) => accesses.some(({ address }) => address === at);
  const candidates = writableSignatures(evidence);
  const written = candidates.filter((at) => touches(trace.writes, at));
  const signature = written.find((at) => touches(trace.reads, at) || startsBlank(evidence, at));
  if (signature !== undefined) return { signature };
  if (!readsSlotText) return undefined;
  if (written.length > 0) return { signature: undefined };

  if (trace.writes.length > 0) return undefined;
  if ([...trace.addresses].some((at) => evidence.resembles("dataStart", at))) return undefined;
  const formed = candidates.find((at) => trace.addresses.has(at) && startsBlank(evidence, at));
  return formed === undefined ? undefined : { signature: formed };
}

/**
 * Whether a constructor that was not seen to write FIPS_signature may still do so: either the signature's address is
 * not known, or the constructor forms it and none of its writes could be followed.
 */
function mayUseSignature(evidence: OpensslEvidence, trace: Trace): boolean {
  const isSkipped = (at: bigint) => evidence.hashingFunction()?.trace.addresses.has(at + BigInt(DIGEST_SIZE));
  const signature =
    evidence.symbol("signature")?.address ??
    signatureCandidates(evidence).find((at) => startsBlank(evidence, at)) ??
    writableSignatures(evidence).find(isSkipped);
  if (signature === undefined) return true;
  return trace.addresses.has(signature) && trace.writes.length === 0;
}

/**
 * Whether `address` holds hex digits or the placeholder, or a mix after an interrupted write, with a few bytes of
 * damage at most.
 */
export function looksLikeTextSlot({ image }: OpensslEvidence, address: bigint): boolean {
  const text = readMemory(image, address, SLOT_SIZE)?.toString("latin1");
  if (text === undefined) return false;
  const damaged = [...text].filter((letter, index) => !fitsSlot(letter, index));
  return damaged.length <= MAX_DAMAGED_BYTES;
}

function fitsSlot(letter: string, index: number): boolean {
  if (index === PLACEHOLDER.length) return letter === "\0";
  return letter === PLACEHOLDER[index] || /[0-9a-f]/i.test(letter);
}
