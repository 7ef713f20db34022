// The functions that run before `main`: DT_INIT, and those in .preinit_array, .init_array and .ctors.
import type { Constructors, Image } from "../image.ts";
import { readPointers } from "../loaded-memory.ts";
import { segmentAt } from "../memory.ts";
import type { Dynamic, Tag } from "./dynamic.ts";

/** Linkers put the constructors early in writable memory: after thread-local data and constant pointers at most. */
const LIKELY_BYTES = 0x10000;
const LIKELY_SEGMENTS = 2;

export function constructors(image: Image, dynamic: Dynamic): Constructors {
  const inSection = (name: string) => {
    const section = image.sections.find((candidate) => candidate.name === name);
    return section ? readPointers(image, section.address, section.size) : [];
  };
  const inArray = (tag: Tag, sizeTag: Tag, section: string) => {
    const address = dynamic.value(tag);
    return address === undefined
      ? inSection(section)
      : readPointers(image, address, Number(dynamic.value(sizeTag) ?? 0n));
  };
  const preinitArray = inArray("PREINIT_ARRAY", "PREINIT_ARRAYSZ", ".preinit_array");
  const initArray = inArray("INIT_ARRAY", "INIT_ARRAYSZ", ".init_array");
  const ctors = inSection(".ctors");
  const init = dynamic.value("INIT") ?? 0n;

  // A run time that walks .ctors, from its end, starts it with -1. One that uses .init_array instead leaves it unread.
  const isCtorsRun = initArray.length === 0 || ctors[0] === BigInt.asUintN(8 * image.pointerSize, -1n);
  const inOrder = [...preinitArray, init, ...(isCtorsRun ? ctors.toReversed() : []), ...initArray];
  // Only a section header tells where .ctors is, or a static program's .init_array.
  const complete = dynamic.value("INIT_ARRAY") !== undefined || image.sections.some(({ name }) => name === ".text");
  const listed = [...preinitArray, ...ctors, ...initArray, init];
  const functions = (pointers: bigint[]) =>
    [...new Set(pointers)].filter((pointer) => pointer !== 0n && segmentAt(image, pointer));
  return {
    pointers: functions(complete ? listed : listed.concat(possibleConstructors(image))),
    complete,
    sequences: () => [functions(inOrder)],
  };
}

/** Every pointer to code where the arrays usually lie. */
function possibleConstructors(image: Image): bigint[] {
  const segments = image.segments.filter(({ writable }) => writable).slice(0, LIKELY_SEGMENTS);
  return segments.flatMap(({ address, fileSize }) => {
    // A segment starts wherever the one before it ended in the file, which need not be on a whole pointer.
    const skipped = Number(-address & BigInt(image.pointerSize - 1));
    const size = Math.min(Math.max(fileSize - skipped, 0), LIKELY_BYTES);
    const words = readPointers(image, address + BigInt(skipped), size);
    return words.filter((word) => segmentAt(image, image.entryOf(word) ?? 0n)?.executable);
  });
}
