// Whether any code uses the bounds. One changed byte can hide any single use, so every kind is looked for, and one
// is enough. The cheap ones come first.
import { type Span, THUMB_BIT } from "../../../formats/image.ts";
import { wordBytes } from "../../../formats/layout.ts";
import { searchMemory, spanOf } from "../../../formats/memory.ts";
import { accessorEntry } from "./bounds.ts";
import type { Clues } from "./clues.ts";
import { NAMES } from "./constants.ts";

/** The hashing function calls both accessors within this many bytes of its start. */
const PROLOGUE = 0x100;
/** On these CPUs a scan finds the code that forms an address. */
const SCANNED_CPUS = ["x86", "x86_64", "aarch64"];
const BOUND_NAMES: readonly string[] = [NAMES.textEnd, NAMES.dataStart, NAMES.dataEnd];

/** False only if no use is found where one would have been. */
export function mayUseBounds(clues: Clues, data: Span): boolean {
  const code = clues.code();
  if (!code.supported) return true;
  const start = accessorEntry(clues, "textStart");
  const end = accessorEntry(clues, "textEnd");
  if (end === undefined && !SCANNED_CPUS.includes(clues.image.arch)) return true;

  const named = clues.symbol("routine");
  const prologue = named && spanOf({ address: code.entry(named.address) & ~THUMB_BIT, size: PROLOGUE });
  if (prologue && callsAny(clues, [start, end], prologue)) return true;
  if (clues.routine()) return true;
  // The stub calls the start accessor too, so only the other one counts here.
  if (callsAny(clues, [end], undefined)) return true;
  const markers = [data.start, data.end];
  if (markers.some((marker) => !code.referencesTo(marker).next().done)) return true;
  const endPointer = clues.symbol("textEnd")?.address;
  return holdsPointerTo(clues, endPointer === undefined ? markers : [...markers, endPointer]);
}

function callsAny(clues: Clues, entries: readonly (bigint | undefined)[], window: Span | undefined): boolean {
  const targets = entries.filter((entry) => entry !== undefined).map((entry) => Number(entry - clues.image.base));
  let isCalled = false;
  clues.code().eachCall((_, target) => {
    isCalled ||= targets.includes(target);
  }, window);
  return isCalled;
}

/** In an instruction, a literal pool or the GOT, as the file has it or as the loader fills it. */
function holdsPointerTo({ image }: Clues, addresses: readonly bigint[]): boolean {
  const words = addresses.map((address) => wordBytes(address, image.pointerSize, image));
  const [stored] = searchMemory(image, words, ({ writable, executable }) => writable || executable);
  if (stored) return true;
  const relocations = image.segments.flatMap((segment) => image.relocations.within(spanOf(segment)));
  return relocations.some((relocation) => {
    const filled = relocation.apply(0n);
    return words.some((word) => filled?.equals(word)) || BOUND_NAMES.includes(relocation.binding?.()?.name ?? "");
  });
}
