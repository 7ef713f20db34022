// Reads the PT_DYNAMIC segment. It is how the loader finds the symbol and relocation tables, and so it is there even in
// a file whose section headers have been stripped.
import { FormatError, hex } from "../format-error.ts";
import type { Memory } from "../image.ts";
import { layout } from "../layout.ts";
import { segmentAt } from "../memory.ts";
import type { ByteSource } from "../source.ts";
import { type Elf, PT } from "./header.ts";

/** The loader model (loader/dynamic-tags.ts) accepts a tag that is listed here. */
export const DT = {
  NULL: 0,
  NEEDED: 1,
  PLTRELSZ: 2,
  PLTGOT: 3,
  HASH: 4,
  STRTAB: 5,
  SYMTAB: 6,
  RELA: 7,
  RELASZ: 8,
  RELAENT: 9,
  STRSZ: 10,
  SYMENT: 11,
  INIT: 12,
  FINI: 13,
  SONAME: 14,
  RPATH: 15,
  RUNPATH: 29,
  SYMBOLIC: 16,
  REL: 17,
  RELSZ: 18,
  RELENT: 19,
  PLTREL: 20,
  DEBUG: 21,
  TEXTREL: 22,
  JMPREL: 23,
  BIND_NOW: 24,
  INIT_ARRAY: 25,
  FINI_ARRAY: 26,
  INIT_ARRAYSZ: 27,
  FINI_ARRAYSZ: 28,
  FLAGS: 30,
  PREINIT_ARRAY: 32,
  PREINIT_ARRAYSZ: 33,
  RELRSZ: 35,
  RELR: 36,
  RELRENT: 37,
  CREL: 0x40000026,
  ANDROID_REL: 0x6000000f,
  ANDROID_RELSZ: 0x60000010,
  ANDROID_RELA: 0x60000011,
  ANDROID_RELASZ: 0x60000012,
  ANDROID_RELR: 0x6fffe000,
  ANDROID_RELRSZ: 0x6fffe001,
  ANDROID_RELRENT: 0x6fffe003,
  GNU_HASH: 0x6ffffef5,
  TLSDESC_PLT: 0x6ffffef6,
  TLSDESC_GOT: 0x6ffffef7,
  VERSYM: 0x6ffffff0,
  RELACOUNT: 0x6ffffff9,
  RELCOUNT: 0x6ffffffa,
  FLAGS_1: 0x6ffffffb,
  VERDEF: 0x6ffffffc,
  VERDEFNUM: 0x6ffffffd,
  VERNEED: 0x6ffffffe,
  VERNEEDNUM: 0x6fffffff,
  MIPS_LOCAL_GOTNO: 0x7000000a,
  MIPS_SYMTABNO: 0x70000011,
  MIPS_GOTSYM: 0x70000013,
} as const;

export type DynamicTag = keyof typeof DT;

export interface Dynamic {
  /** The d_tag of every entry before DT_NULL, known or not. Empty if the file has no dynamic section. */
  readonly tags: readonly number[];
  /** False if no DT_NULL was reached. */
  readonly isWhole: boolean;
  /** The string table offset of each DT_NEEDED. For every other tag, only the last value is kept. */
  readonly needed: readonly bigint[];
  value(tag: DynamicTag): bigint | undefined;
  /** The table that `tag` points to: `sizeTag` bytes of it, or all that follows it in the file and in memory. */
  table(tag: DynamicTag, sizeTag?: DynamicTag): ByteSource | undefined;
}

const DYN = { d_tag: "size", d_val: "address" } as const;
const MAX_DYNAMIC_SIZE = 64 * 1024;
const KNOWN_TAGS = new Set<number>(Object.values(DT));

/**
 * The file's bytes from `address` on, as far as they are mapped in one piece. patchelf adds a segment for each page
 * that it needs, so a table may run on into the next.
 */
function restOfMapping(memory: Memory, address: bigint): ByteSource | undefined {
  const first = segmentAt(memory, address);
  const delta = first && Number(address - first.address);
  if (!first || delta === undefined || delta >= first.fileSize) return undefined;
  let size = first.fileSize;
  for (const next of memory.segments) {
    if (next.address === first.address + BigInt(size) && next.offset === first.offset + size) size += next.fileSize;
  }
  return memory.source.slice(first.offset + delta, size - delta);
}

function readValues(elf: Elf, memory: Memory) {
  const found = { values: new Map<number, bigint>(), needed: [] as bigint[], tags: [] as number[], isWhole: false };
  // As in glibc, the last such header counts, and only DT_NULL ends the array. In a library it skips an empty one.
  const isProgram = elf.programHeaders.some(({ type }) => type === PT.INTERP);
  const header = elf.programHeaders.findLast(({ type, filesz }) => type === PT.DYNAMIC && (isProgram || filesz > 0));
  const rest = header && restOfMapping(memory, header.vaddr);
  if (!rest) return found;
  for (const { d_tag, d_val } of layout(DYN, elf).each(rest.slice(0, Math.min(rest.size, MAX_DYNAMIC_SIZE)))) {
    if (d_tag === DT.NULL) return { ...found, isWhole: true };
    found.tags.push(d_tag);
    if (d_tag === DT.NEEDED) found.needed.push(d_val);
    if (KNOWN_TAGS.has(d_tag)) found.values.set(d_tag, d_val);
  }
  return found;
}

export function readDynamic(elf: Elf, memory: Memory): Dynamic {
  const { values, ...entries } = readValues(elf, memory);
  const value = (tag: DynamicTag) => values.get(DT[tag]);
  function findTable(tag: DynamicTag, sizeTag: DynamicTag | undefined): ByteSource | undefined {
    const address = value(tag);
    const size = sizeTag && value(sizeTag);
    if (address === undefined || size === 0n) return undefined;
    const rest = restOfMapping(memory, address);
    if (!rest) throw new FormatError(`DT_${tag} is ${hex(address)}, an address that is not in the file`);
    if (sizeTag && size === undefined) throw new FormatError(`DT_${tag} has no DT_${sizeTag}`);
    return size === undefined ? rest : rest.slice(0, Number(size), `DT_${tag}`);
  }
  // Cached, since every relocation with a symbol needs DT_SYMTAB and DT_STRTAB. A size tag identifies its table.
  const tables = new Map<DynamicTag, ByteSource | undefined>();
  return {
    ...entries,
    value,
    table(tag, sizeTag) {
      const key = sizeTag ?? tag;
      if (!tables.has(key)) tables.set(key, findTable(tag, sizeTag));
      return tables.get(key);
    },
  };
}
