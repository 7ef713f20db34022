// Tells whether any code uses the module's bounds. A vendor's fork may keep the markers and hash something else, and
// then nothing refers to them.
//
// One changed byte in an ordinary module can hide any single use, and that must stay a mismatch. So every kind of use
// is looked for, the cheapest first, and any one is enough: a call to an accessor, the hashing function itself, an
// instruction that forms a marker's address, or a stored pointer to a bound.
import { type Span, THUMB_BIT } from "../../../formats/image.ts";
import { wordBytes } from "../../../formats/layout.ts";
import { contains, searchMemory, spanOf } from "../../../formats/memory.ts";
import { accessorEntry } from "./bounds.ts";
import { NAMES } from "./constants.ts";
import type { OpensslEvidence } from "./evidence.ts";

/** The hashing function calls both accessors within this many bytes of its start. */
const PROLOGUE = 0x100;
/** On these CPUs a scan finds the code that forms an address. */
const SCANNED_CPUS = ["x86", "x86_64", "aarch64"];
const BOUND_NAMES: readonly string[] = [NAMES.textEnd, NAMES.dataStart, NAMES.dataEnd];

/** False only if the search works on this CPU and finds no use. */
export function mayUseBounds(evidence: OpensslEvidence, data: Span): boolean {
  const code = evidence.code();
  if (!code.supported) return true;
  const start = accessorEntry(evidence, "textStart");
  const end = accessorEntry(evidence, "textEnd");
  if (end === undefined && !SCANNED_CPUS.includes(evidence.image.arch)) return true;

  const named = evidence.symbol("routine");
  const prologue = named && spanOf({ address: code.entry(named.address) & ~THUMB_BIT, size: PROLOGUE });
  if (prologue && callsAny(evidence, [start, end], prologue)) return true;
  if (evidence.hashingFunction()) return true;
  // The stub calls the start accessor too, so only the other one counts here.
  if (callsAny(evidence, [end], undefined)) return true;
  const markers = [data.start, data.end];
  if (markers.some((marker) => !code.referencesTo(marker).next().done)) return true;
  const endPointer = evidence.symbol("textEnd")?.address;
  return holdsPointerTo(evidence, endPointer === undefined ? markers : [...markers, endPointer]);
}

function callsAny(
  evidence: OpensslEvidence,
  entries: readonly (bigint | undefined)[],
  window: Span | undefined,
): boolean {
  const targets = entries.filter((entry) => entry !== undefined).map((entry) => Number(entry - evidence.image.base));
  let isCalled = false;
  evidence.code().eachCall((_, target) => {
    isCalled ||= targets.includes(target);
  }, window);
  return isCalled;
}

/** Whether one of the addresses is in an instruction, a literal pool or a GOT entry, before or after relocation. */
export function holdsPointerTo({ image }: OpensslEvidence, addresses: readonly bigint[]): boolean {
  const words = addresses.map((address) => wordBytes(address, image.pointerSize, image));
  // An exported symbol's value is no use of it, though some linkers put .dynsym in the code's segment.
  const symbols = image.sections.find(({ name }) => name === ".dynsym");
  for (const { address } of searchMemory(image, words, ({ writable, executable }) => writable || executable)) {
    if (!symbols || !contains(spanOf(symbols), address)) return true;
  }
  const relocations = image.segments.flatMap((segment) => image.relocations.within(spanOf(segment)));
  return relocations.some((relocation) => {
    const filled = relocation.apply(0n);
    return words.some((word) => filled?.equals(word)) || BOUND_NAMES.includes(relocation.binding?.()?.name ?? "");
  });
}
