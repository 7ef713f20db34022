// Finds a PE image's constructors. No header lists them, since the C runtime reaches them through its own symbols,
// which are usually stripped. So this searches for the tables by their shape:
// - Microsoft's runtime calls the pointers in the .CRT section. If the linker has merged that into .rdata, every array
//   of code pointers between two nulls, near either end of .rdata, is a candidate. Those appear only in `sequences`.
// - MinGW's runtime calls __CTOR_LIST__, which is -1, the function pointers, and 0, from last to first.
// The result is marked as complete only if a MinGW list was found, and the search stayed within its limits.
import type { Constructors, Image, Segment } from "../image.ts";
import { readWord } from "../layout.ts";
import { lazy } from "../lazy.ts";
import { readPointers } from "../loaded-memory.ts";
import { memorySource, readStoredWord, searchMemory, segmentAt, spanOf } from "../memory.ts";

const MAX_LISTS = 64;
const MAX_LIST_LENGTH = 4096;
const MAX_READS = 40_000;
/**
 * How much of each end of .rdata is searched. Microsoft's linker puts .CRT just after the imports, and lld near the
 * end.
 */
const RDATA_SEARCH_BYTES = 0x8000;

export function constructors(image: Image): Constructors {
  // The C runtime calls them from the entry point, which a DLL need not have.
  if (image.kind === "library" && image.entryPoint() === undefined)
    return { pointers: [], complete: true, sequences: () => [] };
  const crt = image.sections.find(({ name }) => name === ".CRT");
  const crtPointers = crt ? readPointers(image, crt.address, crt.size) : [];
  const crtFunctions = crtPointers.filter((pointer) => isCode(image, pointer));
  const { lists, complete } = mingwLists(image);
  const sequences = lazy(() => [
    ...(crt ? [crtFunctions] : mergedTables(image)),
    ...lists.map((list) => list.toReversed()),
  ]);
  return { pointers: [...crtFunctions, ...lists.flat()], complete, sequences };
}

/** The candidates for .CRT tables in .rdata: arrays of pointers to code, with a null pointer before and after. */
function mergedTables(image: Image): bigint[][] {
  const { pointerSize } = image;
  const tables: bigint[][] = [];
  let table: bigint[] | undefined;
  const nearEnds = ({ address, fileSize }: Segment) => {
    const size = Math.min(fileSize, RDATA_SEARCH_BYTES);
    const rest = Math.min(fileSize - size, RDATA_SEARCH_BYTES);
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

/** The candidates for __CTOR_LIST__, which MinGW's linkers put at the end of .text or in .rdata. */
function mingwLists(image: Image): { lists: bigint[][]; complete: boolean } {
  const step = BigInt(image.pointerSize);
  const minusOne = Buffer.alloc(image.pointerSize, 0xff);
  const mayHoldList = ({ name }: Segment) => name === ".text" || name === ".rdata";
  const lists: bigint[][] = [];
  let reads = 0;
  for (const { address } of searchMemory(image, [minusOne], mayHoldList)) {
    reads++;
    if (lists.length >= MAX_LISTS || reads > MAX_READS) return { lists, complete: false };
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
  while (functions.length < MAX_LIST_LENGTH) {
    const address = start + BigInt(functions.length * image.pointerSize);
    // The stored pointer is already right for the preferred base, so no relocation need be decoded.
    const pointer = readStoredWord(image, address, image.pointerSize);
    if (pointer === undefined || !isCode(image, pointer)) return { functions, endsInZero: pointer === 0n };
    functions.push(pointer);
  }
  return { functions, endsInZero: false };
}
