// Why a running module's signature is not what its file promises. The words that the loader filled show how it bound.
import { lookups } from "../../../formats/filled-words.ts";
import type { Image } from "../../../formats/image.ts";
import { readWord } from "../../../formats/layout.ts";
import { segmentAt } from "../../../formats/memory.ts";
import { finding, isIdleStub } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import type { Examination } from "../../examine/examination.ts";
import { rangeSpan, slotOf } from "../../schemes/module.ts";
import { NAMES } from "../../schemes/openssl/constants.ts";
import { PARTS, type Part, startupOf } from "../../schemes/openssl/startup.ts";

/** A process, as seen from one image in it. Addresses are as that image was linked, even those of other files. */
export interface Core {
  readonly bias: bigint;
  read(address: bigint, size: number): Buffer;
  fileAt(address: bigint): string | undefined;
  /** The other files that hold a module, each with the value that it was sealed with. */
  otherModules(): readonly { readonly path: string; readonly embedded: Buffer | undefined }[];
}

export interface Started {
  /** What the self-test compares its digest with. */
  readonly embedded: Buffer | undefined;
  /** Why it fails, if the way in which the module started is to blame. */
  readonly cause?: Finding | undefined;
}

/** Each part that the module takes from another file, and its address there. */
type Foreign = ReadonlyMap<Part, bigint>;

const VARIABLES: readonly Part[] = ["signature", "dataStart", "dataEnd"];

export function startedState(onDisk: Examination, core: Core): Started {
  const { image, module, computed } = onDisk;
  const slot = slotOf(module);
  if (!slot) return { embedded: undefined };
  const startup = startupOf(module);
  if (startup?.signature === undefined || !computed) return { embedded: slot.read(core.read, true) };
  const { foreign, lookedUp } = bindingsOf(image, core);
  // A function that has not been called yet may not be bound yet, but it will go where the markers went.
  const usesOtherRoutine = foreign.has("routine") || (lookedUp.has(NAMES.routine) && foreign.has("dataStart"));
  // This copy lies unused, and the one that serves in its place has its own result.
  if (usesOtherRoutine && foreign.has("signature")) return { embedded: onDisk.embedded };

  const signature = core.read(foreign.get("signature") ?? startup.signature, computed.length);
  const ownAddress = startup.signature;
  const value = slot.read((address, size) => (address === ownAddress ? signature : core.read(address, size)), true);
  if (!onDisk.embedded) return { embedded: value };
  const isAsSealed = value?.equals(onDisk.embedded) === true;
  if (isAsSealed && hashesOwnBytes(onDisk, foreign, core)) return { embedded: value };

  const places = [...foreign].map(([part, at]) => `${NAMES[part]} binds to ${core.fileAt(at) ?? "another file"}`);
  if (!value && startup.needsStub && !foreign.has("stub")) return { embedded: signature, cause: notStarted(onDisk) };
  const filler = isAsSealed ? undefined : core.otherModules().find(({ embedded }) => embedded?.equals(signature));
  if (filler) places.push(`${NAMES.signature} holds the fingerprint of ${filler.path}`);
  // A program that refers to the signature may hold the one copy of it, which does no harm.
  const isMixed = filler !== undefined || [...foreign.keys()].some((part) => part !== "signature");
  if (!isMixed) return { embedded: value };
  const what = value ? "the self-test mixes the parts of two modules" : "the module's signature was never filled";
  return { embedded: signature, cause: finding("foreign-binding", `in this process, ${what}`, { places }) };
}

function notStarted({ findings }: Examination): Finding {
  const message = "the stub has not run in this process, and the signature is blank";
  if (findings.some(isIdleStub)) return finding("stub-not-run", message);
  return finding("stub-not-run", message, {
    remedy: "if the process is still in an earlier constructor, look again later",
  });
}

function bindingsOf(image: Image, core: Core): { foreign: Foreign; lookedUp: ReadonlySet<string> } {
  const words = lookups(image, Object.values(NAMES));
  const foreign = new Map<Part, bigint>();
  for (const part of PARTS) {
    for (const { address, size } of words.get(NAMES[part]) ?? []) {
      if (size !== image.pointerSize) continue;
      const target = readWord(core.read(address, size), 0, size, image) - core.bias;
      if (segmentAt(image, target)) continue;
      // A program that takes a function's address stands in for it with a jump back.
      const isInModule = () => core.otherModules().some(({ path }) => path === core.fileAt(target));
      if (VARIABLES.includes(part) || isInModule()) foreign.set(part, target);
    }
  }
  return { foreign, lookedUp: new Set(words.keys()) };
}

/** Another module's data will do if it is the same. */
function hashesOwnBytes({ module }: Examination, foreign: Foreign, core: Core): boolean {
  if (foreign.has("textStart") || foreign.has("textEnd")) return false;
  const [start, end] = [foreign.get("dataStart"), foreign.get("dataEnd")];
  const range = module?.ranges.at(-1);
  if (start === undefined || end === undefined || !range) return start === end;
  const own = rangeSpan(range);
  const size = Number(own.end - own.start);
  return Number(end - start) === size && core.read(start, size).equals(core.read(own.start, size));
}
