// No PE header lists constructors: the C run time finds them through its own variables.
import type { Image } from "../image.ts";
import { readStoredWord, searchMemory, segmentAt } from "../memory.ts";
import { readPointers } from "../relocations.ts";

const MOST_LISTS = 64;
const LONGEST_LIST = 4096;
const MOST_READS = 40_000;

export function constructors(image: Image): ReturnType<Image["constructors"]> {
  const isCode = (pointer: bigint | undefined) =>
    pointer !== undefined && segmentAt(image, pointer)?.executable === true;
  const crt = image.sections.find(({ name }) => name === ".CRT");
  const pointers = crt ? readPointers(image, crt.address, crt.size).filter(isCode) : [];

  // MinGW's list is -1, the functions, and 0. Its linkers put it at the end of .text or in .rdata.
  const step = BigInt(image.pointerSize);
  let [lists, reads] = [0, 0];
  // At its preferred base an image holds its pointers as they are, so no relocation need be decoded.
  const pointerAt = (address: bigint) => readStoredWord(image, address, image.pointerSize);
  for (const { address } of searchMemory(
    image,
    [Buffer.alloc(image.pointerSize, 0xff)],
    ({ name }) => name === ".text" || name === ".rdata",
  )) {
    if (lists >= MOST_LISTS || ++reads > MOST_READS) return { pointers, complete: false };
    if (address % step !== 0n) continue;
    const list: bigint[] = [];
    let pointer = pointerAt(address + step);
    while (pointer !== undefined && isCode(pointer) && list.push(pointer) < LONGEST_LIST) {
      pointer = pointerAt(address + step * BigInt(list.length + 1));
    }
    reads += list.length;
    if (list.length === 0 || pointer !== 0n) continue;
    pointers.push(...list);
    lists++;
  }
  return { pointers, complete: lists > 0 };
}
