// Explains why OpenSSL's module in a running process fails its self-test although its file is intact.
//
// The self-test compares its digest with the variable FIPS_signature, which the stub fills from a constructor. That
// goes wrong if the stub has not run, or if the loader has bound some of the module's symbols to another file that
// holds a module too (symbol preemption). index.ts predicts this from the files. Here it is observed: the GOT entries
// in the process's memory show where each symbol was bound. If they explain nothing, no cause is given, and the caller
// reports that the memory differs from the file.

import type { Image } from "../../../formats/image.ts";
import { readWord } from "../../../formats/layout.ts";
import { segmentAt } from "../../../formats/memory.ts";
import { relocationsBySymbol } from "../../../formats/relocation-queries.ts";
import { finding, saysStubIsNotCalled } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import type { Examination } from "../../examine/examination.ts";
import { rangeSpan, slotOf } from "../../schemes/module.ts";
import { NAMES } from "../../schemes/openssl/constants.ts";
import { PREEMPTIBLE_SYMBOLS, type PreemptibleSymbol, startupOf } from "../../schemes/openssl/startup.ts";

/**
 * A running process, as seen from one image that is loaded in it. Every address here is a run-time address minus that
 * image's load bias, even an address in another file, so the image's own link-time addresses can be used directly.
 */
export interface ProcessView {
  readonly loadBias: bigint;
  read(address: bigint, size: number): Buffer;
  /** The path of the file that is mapped at this address. */
  fileAt(address: bigint): string | undefined;
  /** The other loaded files that hold a module, each with the fingerprint that it was sealed with. */
  otherModules(): readonly { readonly path: string; readonly embedded: Buffer | undefined }[];
}

export interface RuntimeSignature {
  /** What the self-test in this process compares its digest with. Undefined if the module was never sealed. */
  readonly embedded: Buffer | undefined;
  /** Set if symbol binding, or a stub that has not run, makes the self-test fail although the file is intact. */
  readonly cause?: Finding | undefined;
}

interface Bindings {
  /** The module's symbols that the loader bound to another file, each with the address that it got. */
  readonly preempted: ReadonlyMap<PreemptibleSymbol, bigint>;
  /** The names of the module's symbols for which this image has a dynamic relocation. */
  readonly boundByLoader: ReadonlySet<string>;
}

const DATA_SYMBOLS: readonly PreemptibleSymbol[] = ["signature", "dataStart", "dataEnd"];

/**
 * The value that a running module checks itself against. The cases:
 * - It is not OpenSSL's module, or FIPS_signature cannot be located: the value is read from the slot in memory.
 * - Its fingerprint routine and FIPS_signature are both preempted: this copy of the module is never tested, and the
 *   copy that runs instead gets a result of its own. The value in the file is reported.
 * - The file was never sealed, or the signature is as sealed and the module hashes its own bytes: nothing to explain.
 * - Otherwise `diagnose` looks for the cause.
 */
export function runtimeSignature(onDisk: Examination, view: ProcessView): RuntimeSignature {
  const { image, module, computed } = onDisk;
  const slot = slotOf(module);
  if (!slot) return { embedded: undefined };
  const startup = startupOf(module);
  if (startup?.signature === undefined || !computed) return { embedded: slot.read(view.read, true) };
  const bindings = readBindings(image, view);
  if (isUnusedCopy(bindings)) return { embedded: onDisk.embedded };

  // The self-test reads whichever FIPS_signature the loader bound, so the slot's reader is given that one.
  const ownAddress = startup.signature;
  const signature = view.read(bindings.preempted.get("signature") ?? ownAddress, computed.length);
  const value = slot.read((address, size) => (address === ownAddress ? signature : view.read(address, size)), true);
  if (!onDisk.embedded) return { embedded: value };
  const isAsSealed = value?.equals(onDisk.embedded) === true;
  if (isAsSealed && hashesOwnBytes(onDisk, bindings, view)) return { embedded: value };

  const state = { signature, isBlank: !value, isAsSealed, needsStub: startup.needsStub };
  const cause = diagnose(onDisk, state, bindings, view);
  return cause ? { embedded: signature, cause } : { embedded: value };
}

function isUnusedCopy({ preempted, boundByLoader }: Bindings): boolean {
  // With lazy binding, the routine's GOT entry is not filled until its first call. Data symbols are always bound at
  // load time, and the routine will resolve to the same file as they did.
  const isRoutinePreempted =
    preempted.has("routine") || (boundByLoader.has(NAMES.routine) && preempted.has("dataStart"));
  return isRoutinePreempted && preempted.has("signature");
}

interface SignatureState {
  /** The bytes of the FIPS_signature that the module is bound to. */
  readonly signature: Buffer;
  readonly isBlank: boolean;
  readonly isAsSealed: boolean;
  readonly needsStub: boolean;
}

/**
 * Why a sealed module has the wrong signature in memory, or hashes another module's bytes. The cases:
 * - The signature is blank, and the stub that should fill it is the module's own: `stub-not-run`.
 * - It holds another module's fingerprint, or some symbol besides FIPS_signature is preempted: `foreign-binding`.
 * - Otherwise binding does not explain it, and the result is undefined.
 */
function diagnose(
  onDisk: Examination,
  { signature, isBlank, isAsSealed, needsStub }: SignatureState,
  { preempted }: Bindings,
  view: ProcessView,
): Finding | undefined {
  if (isBlank && needsStub && !preempted.has("stub")) return stubNotRun(onDisk);

  const places = [...preempted].map(([part, at]) => `${NAMES[part]} binds to ${view.fileAt(at) ?? "another file"}`);
  const writer = isAsSealed ? undefined : view.otherModules().find(({ embedded }) => embedded?.equals(signature));
  if (writer) places.push(`${NAMES.signature} holds the fingerprint of ${writer.path}`);
  // FIPS_signature alone may be preempted harmlessly: a copy relocation moves it into a program that refers to it.
  const isMixed = writer !== undefined || [...preempted.keys()].some((part) => part !== "signature");
  if (!isMixed) return undefined;
  const what = isBlank ? "the module's signature was never filled" : "the self-test mixes the parts of two modules";
  return finding("foreign-binding", `in this process, ${what}`, { places });
}

function stubNotRun({ findings }: Examination): Finding {
  const message = "the stub has not run in this process, and the signature is blank";
  if (findings.some(saysStubIsNotCalled)) return finding("stub-not-run", message);
  // Nothing in the file suggests that the stub is never called, so it may simply not have been reached yet.
  return finding("stub-not-run", message, {
    remedy: "if the process is still in an earlier constructor, look again later",
  });
}

/** Reads the pointers (mostly GOT entries) that the loader filled for the module's symbols, to see where they lead. */
function readBindings(image: Image, view: ProcessView): Bindings {
  const relocations = relocationsBySymbol(image, Object.values(NAMES));
  const preempted = new Map<PreemptibleSymbol, bigint>();
  for (const part of PREEMPTIBLE_SYMBOLS) {
    for (const { address, size } of relocations.get(NAMES[part]) ?? []) {
      if (size !== image.pointerSize) continue;
      const target = readWord(view.read(address, size), 0, size, image) - view.loadBias;
      if (segmentAt(image, target)) continue;
      // If a program takes a function's address, the symbol resolves to the program's canonical PLT entry, which jumps
      // back here. So a function counts as preempted only if it resolves into a file that holds a module.
      const isInOtherModule = () => view.otherModules().some(({ path }) => path === view.fileAt(target));
      if (DATA_SYMBOLS.includes(part) || isInOtherModule()) preempted.set(part, target);
    }
  }
  return { preempted, boundByLoader: new Set(relocations.keys()) };
}

/**
 * Whether the self-test hashes the bytes that this module was sealed over. Both text accessors must be its own. The two
 * rodata markers must both be its own, or both be preempted and enclose bytes that equal its own rodata.
 */
function hashesOwnBytes({ module }: Examination, { preempted }: Bindings, view: ProcessView): boolean {
  if (preempted.has("textStart") || preempted.has("textEnd")) return false;
  const [start, end] = [preempted.get("dataStart"), preempted.get("dataEnd")];
  const rodata = module?.ranges.at(-1);
  if (start === undefined || end === undefined || !rodata) return start === end;
  const own = rangeSpan(rodata);
  const size = Number(own.end - own.start);
  return Number(end - start) === size && view.read(start, size).equals(view.read(own.start, size));
}
