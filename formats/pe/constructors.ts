// No PE header lists constructors: the C run time finds them through its own variables.
import type { Constructors, Image, Segment } from "../image.ts";
import { readPointers } from "../loaded-memory.ts";
import { readStoredWord, searchMemory, segmentAt } from "../memory.ts";

const MOST_LISTS = 64;
const LONGEST_LIST = 4096;
const MOST_READS = 40_000;

export function constructors(image: Image): Constructors {
  const crt = image.sections.find(({ name }) => name === ".CRT");
  const inCrt = crt ? readPointers(image, crt.address, crt.size) : [];
  const { pointers, complete } = mingwConstructors(image);
  return { pointers: [...inCrt.filter((pointer) => isCode(image, pointer)), ...pointers], complete };
}

function isCode(image: Image, pointer: bigint): boolean {
  return segmentAt(image, pointer)?.executable === true;
}

/** MinGW's __CTOR_LIST__ is -1, the functions, and 0. Its linkers put it at the end of .text or in .rdata. */
function mingwConstructors(image: Image): Constructors {
  const step = BigInt(image.pointerSize);
  const minusOne = Buffer.alloc(image.pointerSize, 0xff);
  const mayHoldList = ({ name }: Segment) => name === ".text" || name === ".rdata";
  const pointers: bigint[] = [];
  let lists = 0;
  let reads = 0;
  for (const { address } of searchMemory(image, [minusOne], mayHoldList)) {
    reads++;
    if (lists >= MOST_LISTS || reads > MOST_READS) return { pointers, complete: false };
    if (address % step !== 0n) continue;
    const { functions, endsInZero } = readList(image, address + step);
    reads += functions.length;
    if (functions.length === 0 || !endsInZero) continue;
    pointers.push(...functions);
    lists++;
  }
  return { pointers, complete: lists > 0 };
}

/** The pointers to code that follow one another from `start` on. */
function readList(image: Image, start: bigint): { functions: bigint[]; endsInZero: boolean } {
  const functions: bigint[] = [];
  while (functions.length < LONGEST_LIST) {
    const address = start + BigInt(functions.length * image.pointerSize);
    // At its preferred base an image holds its pointers as they are, so no relocation need be decoded.
    const pointer = readStoredWord(image, address, image.pointerSize);
    if (pointer === undefined || !isCode(image, pointer)) return { functions, endsInZero: pointer === 0n };
    functions.push(pointer);
  }
  return { functions, endsInZero: false };
}
