// Lists an ELF image's constructors: DT_INIT, and the functions in .preinit_array, .init_array and .ctors.
//
// If the file has a dynamic section, the loader runs only what that lists, whatever the section headers say. `.ctors`
// is run by the C runtime's own code, which DT_INIT leads to. Only section headers locate it, or the arrays of a static
// program. If there is neither DT_INIT_ARRAY nor a section header for .text, the result is marked as not complete, and
// every pointer to code near the start of writable memory is added as a possible constructor.
import type { Constructors, Image } from "../image.ts";
import { readPointers } from "../loaded-memory.ts";
import { segmentAt } from "../memory.ts";
import type { Dynamic, DynamicTag } from "./dynamic.ts";

/**
 * How far to search without section headers. Linkers put the arrays early in writable memory, after at most the
 * thread-local data and the relocated constants.
 */
const SEARCH_BYTES = 0x10000;
const SEARCH_SEGMENTS = 2;

export function constructors(image: Image, dynamic: Dynamic): Constructors {
  const isStatic = dynamic.tags.length === 0;
  const inSection = (name: string) => {
    const section = image.sections.find((candidate) => candidate.name === name);
    return section ? readPointers(image, section.address, section.size) : [];
  };
  const inArray = (tag: DynamicTag, sizeTag: DynamicTag, section: string) => {
    const address = dynamic.value(tag);
    if (isStatic) return inSection(section);
    return address === undefined ? [] : readPointers(image, address, Number(dynamic.value(sizeTag) ?? 0n));
  };
  // Loaders do not run this array of a library that a program needs.
  const preinitArray = image.kind === "library" ? [] : inArray("PREINIT_ARRAY", "PREINIT_ARRAYSZ", ".preinit_array");
  const initArray = inArray("INIT_ARRAY", "INIT_ARRAYSZ", ".init_array");
  const ctors = inSection(".ctors");
  const init = dynamic.value("INIT") ?? 0n;

  // A C runtime that calls .ctors (last entry first) puts -1 at its start. One that uses .init_array never reads it.
  const hasListHead = ctors[0] === BigInt.asUintN(8 * image.pointerSize, -1n);
  const isCtorsRun = isStatic ? hasListHead || initArray.length === 0 : hasListHead && init !== 0n;
  const inOrder = [...preinitArray, init, ...(isCtorsRun ? ctors.toReversed() : []), ...initArray];
  // Only a section header tells where .ctors is, or a static program's .init_array.
  const complete = dynamic.value("INIT_ARRAY") !== undefined || image.sections.some(({ name }) => name === ".text");
  const listed = [...preinitArray, ...ctors, ...initArray, init];
  const functions = (pointers: bigint[]) => pointers.filter((pointer) => pointer !== 0n && segmentAt(image, pointer));
  const isListed = new Set(inOrder);
  return {
    pointers: functions([...new Set(complete ? listed : listed.concat(possibleConstructors(image)))]),
    complete,
    orphaned: image.kind === "library" ? inSection(".init_array").filter((each) => !isListed.has(each)) : [],
    sequences: () => [functions(inOrder)],
  };
}

/** Every pointer to code where the arrays usually lie. */
function possibleConstructors(image: Image): bigint[] {
  const segments = image.segments.filter(({ writable }) => writable).slice(0, SEARCH_SEGMENTS);
  return segments.flatMap(({ address, fileSize }) => {
    // A segment's address need not be aligned to a pointer, as it follows from where the previous one ends in the file.
    const skipped = Number(-address & BigInt(image.pointerSize - 1));
    const size = Math.min(Math.max(fileSize - skipped, 0), SEARCH_BYTES);
    const words = readPointers(image, address + BigInt(skipped), size);
    return words.filter((word) => segmentAt(image, image.entryOf(word) ?? 0n)?.executable);
  });
}
