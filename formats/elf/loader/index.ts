// The model of ELF's loaders (see loader-model.ts): the Linux kernel, and the dynamic loaders of glibc, musl and
// bionic. A file on which they would differ is not modelled.
//
// On CPUs other than x86, x86-64, ARM and AArch64 it covers the memory map, the common tags and the symbols, but not
// the relocations. What a static program does to itself at start-up is its own code's doing, and not the loader's.
import { locate } from "../../areas.ts";
import { attempt } from "../../format-error.ts";
import type { Image, Span } from "../../image.ts";
import { lazy } from "../../lazy.ts";
import { type LoaderModel, unmodelledBy, WriteLog } from "../../loader-model.ts";
import { contains, segmentAt, spanOf } from "../../memory.ts";
import { type Dynamic, readDynamic } from "../dynamic.ts";
import { readHashTables } from "../hash-tables.ts";
import { type Elf, PT, readElf } from "../header.ts";
import { checkTags, checkTagValues } from "./dynamic-tags.ts";
import { checkLoads, checkProgramHeaders } from "./program-headers.ts";
import { checkRelocations } from "./relocations.ts";
import { checkSymbols, lookUp } from "./symbols.ts";

const PAGE_SIZE = 0x1000n;

export function readElfLoaderModel(image: Image): LoaderModel {
  const elf = readElf(image.source);
  const dynamic = readDynamic(elf, image);
  const symbols = { elf, dynamic, hashTables: lazy(() => readHashTables(elf, dynamic)) };
  const log = new WriteLog(image.base);
  const globalGotEntries: bigint[] = [];
  logHeaders(elf, image, dynamic, log);
  const unmodelled = unmodelledBy([
    () => checkProgramHeaders(elf, image),
    () => checkLoads(elf),
    () => checkTags(elf, dynamic),
    () => checkTagValues(elf, image, dynamic),
    () => checkSymbols(symbols, log),
    () => checkRelocations({ ...symbols, image, log, globalGotEntries }),
    () => log.collisions(),
  ]);
  return {
    unmodelled,
    otherWrites: log.otherWrites,
    lookUp: (name) => attempt(() => lookUp(symbols, name)) ?? [{ address: undefined }],
    isLinkerPointer: gotEntryTest(elf, image, globalGotEntries),
  };
}

function logHeaders({ programHeaders, header, pointerSize }: Elf, image: Image, dynamic: Dynamic, log: WriteLog): void {
  for (const { type, vaddr } of programHeaders) {
    if (type === PT.PHDR) log.addTable(vaddr, header.phnum * header.phentsize, "the program headers");
    // glibc adds the load bias to the addresses there, and every loader fills DT_DEBUG.
    if (type === PT.DYNAMIC)
      log.addOtherWrite(vaddr, (dynamic.tags.length + 1) * 2 * pointerSize, "the dynamic section");
  }
  const tlsBinder = dynamic.value("TLSDESC_GOT");
  if (tlsBinder !== undefined) log.addOtherWrite(tlsBinder, image.pointerSize, "DT_TLSDESC_GOT");
}

/** What the loader makes read-only once it has relocated the file. It leaves out a last, partial page. */
function relroOf({ programHeaders }: Elf): Span {
  const header = programHeaders.find(({ type }) => type === PT.GNU_RELRO);
  const { start, end } = spanOf({ address: header?.vaddr ?? 0n, size: header?.memsz ?? 0 });
  return { start, end: end - (end % PAGE_SIZE) };
}

/**
 * No header gives the GOT's extent. A word counts as one of its entries in these cases:
 * 1. It is read-only once the file is loaded.
 * 2. It has a relocation that only the PLT's entries get.
 * 3. The rest of the GOT is not read-only either, as with `-z norelro`, and the word has an R_*_GLOB_DAT.
 * 4. Likewise, but it has none and code only loads it. Then nothing that the loader reads tells it from a variable. It
 *    is accepted unless a section header says that it is something else.
 */
function gotEntryTest(elf: Elf, image: Image, globalGotEntries: readonly bigint[]): LoaderModel["isLinkerPointer"] {
  const relro = relroOf(elf);
  const isGotReadOnly = globalGotEntries.some((address) => contains(relro, address));
  return (address, access) => {
    if (contains(relro, address) || segmentAt(image, address)?.writable === false) return true;
    const type = image.relocations.within(spanOf({ address, size: 1 }))[0]?.type ?? "";
    if (/_(JUMP_SLOT|IRELATIVE)$/.test(type)) return true;
    if (isGotReadOnly) return false;
    if (type.endsWith("GLOB_DAT")) return true;
    return access === "load" && (locate(image.sections, address).area?.name.includes("got") ?? true);
  };
}
