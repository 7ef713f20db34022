// No PE header lists constructors: the C run time finds them through its own variables.
import type { Constructors, Image, Segment } from "../image.ts";
import { readWord } from "../layout.ts";
import { lazy } from "../lazy.ts";
import { readPointers } from "../loaded-memory.ts";
import { memorySource, readStoredWord, searchMemory, segmentAt, spanOf } from "../memory.ts";

const MOST_LISTS = 64;
const LONGEST_LIST = 4096;
const MOST_READS = 40_000;
/** Microsoft's linker puts the merged tables just after the imports, and lld near the end. */
const MERGED_REACH = 0x8000;

export function constructors(image: Image): Constructors {
  const crt = image.sections.find(({ name }) => name === ".CRT");
  const inCrt = crt ? readPointers(image, crt.address, crt.size) : [];
  const ofCrt = inCrt.filter((pointer) => isCode(image, pointer));
  const { lists, complete } = mingwLists(image);
  const sequences = lazy(() => [...(crt ? [ofCrt] : mergedTables(image)), ...lists.map((list) => list.toReversed())]);
  return { pointers: [...ofCrt, ...lists.flat()], complete, sequences };
}

/** Microsoft's linker merges .CRT into .rdata, where each of its tables is pointers to code between two nulls. */
function mergedTables(image: Image): bigint[][] {
  const { pointerSize } = image;
  const tables: bigint[][] = [];
  let table: bigint[] | undefined;
  const nearEnds = ({ address, fileSize }: Segment) => {
    const size = Math.min(fileSize, MERGED_REACH);
    const rest = Math.min(fileSize - size, MERGED_REACH);
    return [spanOf({ address, size }), spanOf({ address: address + BigInt(fileSize - rest), size: rest })];
  };
  const rdata = image.segments.find(({ name }) => name === ".rdata");
  for (const span of rdata ? nearEnds(rdata) : []) {
    for (const { bytes } of memorySource(image, span)?.chunks(pointerSize) ?? []) {
      for (let at = 0; at < bytes.length; at += pointerSize) {
        const word = readWord(bytes, at, pointerSize, image);
        if (word === 0n && table?.length) tables.push(table);
        if (word === 0n) table = [];
        else if (table && isCode(image, word)) table.push(word);
        else table = undefined;
      }
    }
  }
  return tables;
}

function isCode(image: Image, pointer: bigint): boolean {
  return segmentAt(image, pointer)?.executable === true;
}

/** MinGW's __CTOR_LIST__ is -1, the functions, and 0, and is run from its end. Its linkers put it at the end of .text or in .rdata. */
function mingwLists(image: Image): { lists: bigint[][]; complete: boolean } {
  const step = BigInt(image.pointerSize);
  const minusOne = Buffer.alloc(image.pointerSize, 0xff);
  const mayHoldList = ({ name }: Segment) => name === ".text" || name === ".rdata";
  const lists: bigint[][] = [];
  let reads = 0;
  for (const { address } of searchMemory(image, [minusOne], mayHoldList)) {
    reads++;
    if (lists.length >= MOST_LISTS || reads > MOST_READS) return { lists, complete: false };
    if (address % step !== 0n) continue;
    const { functions, endsInZero } = readList(image, address + step);
    reads += functions.length;
    if (functions.length === 0 || !endsInZero) continue;
    lists.push(functions);
  }
  return { lists, complete: lists.length > 0 };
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
