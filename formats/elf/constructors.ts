// The functions that run before `main`: DT_INIT, and those in .init_array and .ctors.
import type { Constructors, Image } from "../image.ts";
import { readPointers } from "../loaded-memory.ts";
import { segmentAt } from "../memory.ts";
import type { Dynamic } from "./dynamic.ts";

const ARRAY_SECTIONS = [".ctors", ".init_array"];
/** Linkers put the constructors early in writable memory: after thread-local data and constant pointers at most. */
const LIKELY_BYTES = 0x10000;
const LIKELY_SEGMENTS = 2;

export function constructors(image: Image, dynamic: Dynamic): Constructors {
  const sections = image.sections.filter(({ name }) => ARRAY_SECTIONS.includes(name)).slice(0, ARRAY_SECTIONS.length);
  const pointers = sections.flatMap(({ address, size }) => readPointers(image, address, size));
  const initArray = dynamic.value("INIT_ARRAY");
  if (initArray !== undefined) {
    const size = Number(dynamic.value("INIT_ARRAYSZ") ?? 0n);
    pointers.push(...readPointers(image, initArray, size));
  }
  const init = dynamic.value("INIT");
  if (init !== undefined) pointers.push(init);

  // Only a section header tells where .ctors is, or a static program's .init_array.
  const complete = initArray !== undefined || image.sections.some(({ name }) => name === ".text");
  const distinct = new Set(complete ? pointers : pointers.concat(possibleConstructors(image)));
  return { pointers: [...distinct].filter((pointer) => pointer !== 0n && segmentAt(image, pointer)), complete };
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
