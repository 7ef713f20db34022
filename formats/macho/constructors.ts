// Lists a Mach-O image's constructors: the function of LC_ROUTINES, the pointers of each section of the type of
// `__mod_init_func`, and the 32-bit offsets of each like `__init_offsets`. dyld runs them in that order. Load commands
// locate all three, so stripping hides none of them. The result is complete unless there are too many to read.
import type { Constructors, Image } from "../image.ts";
import { layout } from "../layout.ts";
import { MAX_POINTERS, readPointers } from "../loaded-memory.ts";
import { memorySource, spanOf } from "../memory.ts";
import { LC, type MachO } from "./header.ts";

export const SECTION_TYPE = 0xff;
const S_MOD_INIT_FUNC_POINTERS = 0x9;
const S_INIT_FUNC_OFFSETS = 0x16;
const OFFSET_SIZE = 4;
const MAIN = { entryoff: 8 } as const;
const ROUTINES = { init_address: "address" } as const;

export function constructors(macho: MachO, image: Image): Constructors {
  const pointers = fromRoutines(macho);
  let room = MAX_POINTERS;
  for (const [type, entrySize, read] of [
    [S_MOD_INIT_FUNC_POINTERS, macho.pointerSize, readPointers],
    [S_INIT_FUNC_OFFSETS, OFFSET_SIZE, readOffsets],
  ] as const) {
    for (const { addr, size } of macho.sections.filter(({ flags }) => (flags & SECTION_TYPE) === type)) {
      for (const pointer of read(image, addr, Math.min(size, Math.max(room, 0) * entrySize))) pointers.push(pointer);
      room -= Math.ceil(size / entrySize);
    }
  }
  return { pointers, complete: room >= 0, sequences: () => [pointers] };
}

export function entryPoint(macho: MachO, base: bigint): bigint | undefined {
  const body = macho.commands.get(LC.MAIN);
  return body && base + BigInt(layout(MAIN, macho).read(body, 0, "LC_MAIN").entryoff);
}

function readOffsets(image: Image, address: bigint, size: number): bigint[] {
  const table = memorySource(image, spanOf({ address, size }));
  return Array.from(
    table ? layout({ offset: OFFSET_SIZE }, image).each(table) : [],
    ({ offset }) => image.base + BigInt(offset),
  );
}

function fromRoutines(macho: MachO): bigint[] {
  const body = macho.commands.get(LC.ROUTINES_64) ?? macho.commands.get(LC.ROUTINES);
  if (!body) return [];
  return [layout(ROUTINES, macho).read(body, 0, "LC_ROUTINES").init_address];
}
