// The dynamic tags that linkers write for an ordinary program or library, and the values that they give them.
//
// Left out on purpose are the tags that make the loader take code or values from elsewhere: DT_AUXILIARY, DT_FILTER,
// DT_AUDIT, DT_DEPAUDIT, prelink's DT_GNU_CONFLICT and DT_GNU_LIBLIST, and DT_X86_64_PLT, with which glibc rewrites the
// PLT.
import { hex } from "../../format-error.ts";
import type { Image } from "../../image.ts";
import { notModelled, repeated } from "../../loader-model.ts";
import { DT, type Dynamic, type DynamicTag } from "../dynamic.ts";
import { type Elf, PT } from "../header.ts";
import { EM } from "../machines.ts";
import { relSize } from "../relocation-encodings.ts";
import { symLayout } from "../symbols.ts";
import { interpreterOf } from "./program-headers.ts";

/** Every tag in `DT` is modelled, except DT_CREL, which the relocation reader refuses. */
const TAG_NAMES = new Map<number, string>(Object.entries(DT).map(([name, tag]) => [tag, `DT_${name}`]));
/** These are not modelled. They are listed only to be named in a message. */
const REFUSED_TAGS = {
  GNU_PRELINKED: 0x6ffffdf5,
  GNU_CONFLICT: 0x6ffffef8,
  GNU_LIBLIST: 0x6ffffef9,
  DEPAUDIT: 0x6ffffefb,
  AUDIT: 0x6ffffefc,
  AUXILIARY: 0x7ffffffd,
  FILTER: 0x7fffffff,
} as const;
const DT_PROCESSOR = { low: 0x70000000, high: 0x7000ffff } as const;
const DT_AARCH64 = { BTI_PLT: 0x70000001, PAC_PLT: 0x70000003, VARIANT_PCS: 0x70000005 } as const;

/** The CPUs whose relocations are modelled, by pointer size. */
const MODELLED_MACHINES: Readonly<Record<number, readonly number[]>> = {
  4: [EM["386"], EM.ARM],
  8: [EM.X86_64, EM.AARCH64],
};

/** A file has all the tags of a row, or none. */
const TAG_GROUPS: readonly (readonly DynamicTag[])[] = [
  ["SYMTAB", "STRTAB", "STRSZ"],
  ["REL", "RELSZ", "RELENT"],
  ["RELA", "RELASZ", "RELAENT"],
  ["RELR", "RELRSZ", "RELRENT"],
  ["JMPREL", "PLTRELSZ", "PLTREL"],
  ["ANDROID_REL", "ANDROID_RELSZ"],
  ["ANDROID_RELA", "ANDROID_RELASZ"],
  ["ANDROID_RELR", "ANDROID_RELRSZ"],
  ["PREINIT_ARRAY", "PREINIT_ARRAYSZ"],
  ["INIT_ARRAY", "INIT_ARRAYSZ"],
  ["FINI_ARRAY", "FINI_ARRAYSZ"],
  ["VERDEF", "VERDEFNUM"],
  ["VERNEED", "VERNEEDNUM"],
];
const ANDROID_TAGS: readonly DynamicTag[] = ["ANDROID_REL", "ANDROID_RELA", "ANDROID_RELR"];
/** A library or an interpreter that only glibc or musl has. */
const NOT_BIONIC = /(^|\/)(lib(c|m|dl|pthread)\.so\.\d|libc\.musl|ld-)[^/]*$/;

const DF = { ORIGIN: 0x1, SYMBOLIC: 0x2, TEXTREL: 0x4, BIND_NOW: 0x8, STATIC_TLS: 0x10 } as const;
const DF_1 = {
  NOW: 0x1,
  GLOBAL: 0x2,
  GROUP: 0x4,
  NODELETE: 0x8,
  INITFIRST: 0x20,
  NOOPEN: 0x40,
  ORIGIN: 0x80,
  INTERPOSE: 0x400,
  NODEFLIB: 0x800,
  NODUMP: 0x1000,
  PIE: 0x8000000,
} as const;

/** The one kind of table that all loaders for this CPU apply. Undefined if its relocations are not modelled. */
export function nativeRelocations({ header, pointerSize, littleEndian }: Elf): "REL" | "RELA" | undefined {
  if (!littleEndian || !MODELLED_MACHINES[pointerSize]?.includes(header.machine)) return undefined;
  return pointerSize === 8 ? "RELA" : "REL";
}

export function hasTextRelocations(dynamic: Dynamic): boolean {
  return dynamic.value("TEXTREL") !== undefined || ((dynamic.value("FLAGS") ?? 0n) & BigInt(DF.TEXTREL)) !== 0n;
}

function isModelledTag(elf: Elf, tag: number): boolean {
  if (tag < DT_PROCESSOR.low || tag > DT_PROCESSOR.high) return TAG_NAMES.has(tag);
  if (elf.header.machine === EM.AARCH64) return Object.values<number>(DT_AARCH64).includes(tag);
  // The model of any other CPU does not reach to its GOT, which is what such tags describe.
  return nativeRelocations(elf) === undefined;
}

export function* checkTags(elf: Elf, dynamic: Dynamic): Generator<string> {
  const { tags } = dynamic;
  const header = elf.programHeaders.find(({ type }) => type === PT.DYNAMIC);
  const size = (tags.length + 1) * 2 * elf.pointerSize;
  if (header && (!dynamic.isWhole || size > header.filesz)) yield "PT_DYNAMIC does not end in DT_NULL";
  for (const tag of tags.filter((each) => !isModelledTag(elf, each))) {
    const name = Object.entries(REFUSED_TAGS).find(([, value]) => value === tag)?.[0];
    yield notModelled(name ? `DT_${name}` : `the dynamic tag ${hex(tag)}`);
  }
  for (const tag of repeated(tags).filter((each) => each !== DT.NEEDED && TAG_NAMES.has(each))) {
    yield `the file has more than one ${TAG_NAMES.get(tag)}`;
  }
  for (const group of TAG_GROUPS) {
    const present = group.find((tag) => dynamic.value(tag) !== undefined && !tag.endsWith("ENT"));
    const missing = group.find((tag) => dynamic.value(tag) === undefined);
    if (present && missing) yield `the file has DT_${present} but no DT_${missing}`;
  }
}

export function* checkTagValues(elf: Elf, image: Image, dynamic: Dynamic): Generator<string> {
  const { pointerSize } = elf;
  const native = nativeRelocations(elf);
  const [rel, rela] = [relSize(elf, false), relSize(elf, true)];
  const equals = (expected: number) => (value: bigint) => value === BigInt(expected);
  const multipleOf = (size: number) => (value: bigint) => value % BigInt(size) === 0n;
  const only = (flags: Readonly<Record<string, number>>) => (value: bigint) =>
    (value & ~BigInt(Object.values(flags).reduce((all, flag) => all | flag))) === 0n;
  const forms: Partial<Record<DynamicTag, (value: bigint) => boolean>> = {
    SYMENT: equals(symLayout(elf).size),
    RELENT: equals(rel),
    RELAENT: equals(rela),
    RELRENT: equals(pointerSize),
    RELSZ: multipleOf(rel),
    RELASZ: multipleOf(rela),
    RELRSZ: multipleOf(pointerSize),
    PLTRELSZ: multipleOf(dynamic.value("PLTREL") === BigInt(DT.RELA) ? rela : rel),
    PLTREL: (value) => !native || value === BigInt(DT[native]),
    PREINIT_ARRAYSZ: multipleOf(pointerSize),
    INIT_ARRAYSZ: multipleOf(pointerSize),
    FINI_ARRAYSZ: multipleOf(pointerSize),
    FLAGS: only(DF),
    FLAGS_1: only(DF_1),
  };
  for (const [tag, isUsual] of Object.entries(forms)) {
    const value = dynamic.value(tag as DynamicTag);
    if (value !== undefined && !isUsual(value)) yield notModelled(`DT_${tag} with the value ${hex(value)}`);
  }

  const foreign = native === "REL" ? (["RELA", "ANDROID_RELA"] as const) : (["REL", "ANDROID_REL"] as const);
  for (const tag of native ? foreign : []) {
    if (dynamic.value(tag) !== undefined) yield `the file has DT_${tag}, which only some loaders apply on this CPU`;
  }
  const packed = ANDROID_TAGS.find((tag) => dynamic.value(tag) !== undefined);
  const loadedWith = () => [interpreterOf(elf) ?? "", ...(image.linkage()?.needed() ?? [])];
  const other = packed && loadedWith().find((name) => NOT_BIONIC.test(name));
  if (other) yield `the file has DT_${packed}, which only Android's loader applies, but it needs ${other}`;
}
