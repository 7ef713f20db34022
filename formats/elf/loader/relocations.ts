// The forms of the dynamic relocations and of the GOT that linkers write for x86, x86-64, ARM and AArch64. On these
// forms glibc, musl and bionic write what ../relocations.ts says, whether they bind lazily or at once.
import { FormatError, hex } from "../../format-error.ts";
import type { Image } from "../../image.ts";
import { notModelled, type WriteLog } from "../../loader-model.ts";
import { readStoredWord, segmentAt } from "../../memory.ts";
import type { DynamicTag } from "../dynamic.ts";
import { EM, relocationType } from "../machines.ts";
import { type Rel, type RelReader, readPacked, readRel, readRelr, relSize } from "../relocation-encodings.ts";
import { dynamicSymbol, dynamicSymbolName, symLayout } from "../symbols.ts";
import { hasTextRelocations, nativeRelocations } from "./dynamic-tags.ts";
import { interpreterOf } from "./program-headers.ts";
import { checkRelocationSymbol, type DynamicSymbols, reachableCount } from "./symbols.ts";

/** GOT[0] is the address of the dynamic section. The loader puts its own handle in GOT[1], and its binder in GOT[2]. */
const RESERVED_GOT_ENTRIES = 3;
/** All that a loader accepts in DT_JMPREL when it binds lazily. */
const PLT_TYPE = /_(JUMP_SLOT|IRELATIVE|TLS_?DESC)$/;
const TAKES_NO_SYMBOL = /RELATIVE$/;

export interface RelocationContext extends DynamicSymbols {
  readonly image: Image;
  readonly log: WriteLog;
  /** Receives the address of each R_*_GLOB_DAT. */
  readonly globalGotEntries: bigint[];
}

export function* checkRelocations(context: RelocationContext): Generator<string> {
  const { elf, dynamic, image, log } = context;
  const native = nativeRelocations(elf);
  if (!native) return;
  const hasAddends = native === "RELA";
  const tableAt = (tag: DynamicTag, sizeTag: DynamicTag) => {
    const table = dynamic.table(tag, sizeTag);
    if (table) log.addTable(dynamic.value(tag) ?? 0n, table.size, `DT_${tag}`);
    return table;
  };
  const problems: string[] = [];
  const checkEntry = entryCheck(context);
  const entriesOf = (read: (reader: RelReader) => void, isInPlt: boolean) => {
    // For each entry, its place if it is a JUMP_SLOT, and whether it is relative.
    const seen = { jumpSlots: new Map<number, number>(), count: 0, leadingRelatives: 0 };
    const add = (rel: Rel) => {
      const { name, formula } = relocationType(elf, rel.type);
      if (formula === "B+A" && seen.leadingRelatives === seen.count - 1) seen.leadingRelatives++;
      if (name.endsWith("JUMP_SLOT")) seen.jumpSlots.set(seen.count - 1, rel.place);
      if (problems.length === 0) problems.push(...checkEntry(rel, isInPlt));
    };
    // The readers ask about every entry, and add all but R_*_NONE.
    read({ origin: image.base, wantsAny: () => true, wants: () => ++seen.count > 0, add });
    return seen;
  };

  const [main, plt] = [tableAt(native, `${native}SZ`), tableAt("JMPREL", "PLTRELSZ")];
  const packed = tableAt(`ANDROID_${native}`, `ANDROID_${native}SZ`);
  const inMain = main && entriesOf((reader) => readRel(elf, main, hasAddends, reader), false);
  const inPlt = plt && entriesOf((reader) => readRel(elf, plt, hasAddends, reader), true);
  if (packed) entriesOf((reader) => readPacked(elf, packed, hasAddends, reader), false);
  for (const table of [tableAt("RELR", "RELRSZ"), tableAt("ANDROID_RELR", "ANDROID_RELRSZ")]) {
    // Before its first address, a bitmap would count from zero for one loader and from the load address for another.
    if (table && table.read(0, 1).readUInt8() & 1) yield "a RELR table begins with a bitmap";
    if (table) readRelr(elf, table, image.base, (place) => log.addRelocation(place, elf.pointerSize, "RELR"));
  }
  yield* problems;

  // glibc treats this many entries as relative without looking at their type.
  const claimed = dynamic.value(`${native}COUNT`) ?? 0n;
  if (inMain && claimed > inMain.leadingRelatives) {
    yield `DT_${native}COUNT is ${claimed}, but only the first ${inMain.leadingRelatives} relocations are relative`;
  }
  if (plt && inPlt) yield* checkLazyGot(context, inPlt.jumpSlots, plt.size / relSize(elf, hasAddends));
}

function entryCheck(context: RelocationContext): (rel: Rel, isInPlt: boolean) => Generator<string> {
  const { elf, dynamic, image, log, globalGotEntries } = context;
  const reachable = reachableCount(context);
  const mayWriteText = hasTextRelocations(dynamic);
  // Such a program's own start-up code applies IRELATIVE, and nothing applies the rest.
  const hasNoLoader = image.placement === "fixed" && interpreterOf(elf) === undefined;
  const checkedSymbols = new Set<number>();
  return function* (rel, isInPlt) {
    const { name, formula, size, isKnown } = relocationType(elf, rel.type);
    const address = image.base + BigInt(rel.place);
    const unusual = (how: string) => notModelled(`a relocation (${name}) at ${hex(address)}${how}`);
    if (!isKnown) yield unusual("");
    if (hasNoLoader && !name.endsWith("IRELATIVE")) yield unusual(" but no PT_INTERP");
    if (isInPlt ? !PLT_TYPE.test(name) : name.endsWith("JUMP_SLOT")) yield unusual(" in the wrong table");
    // glibc ignores this addend on x86-64, and the others add it.
    if (formula === "S" && rel.addend) yield unusual(" with an addend");
    const segment = segmentAt(image, address);
    if (!segment || !(segment.writable || mayWriteText)) yield unusual(" outside writable memory");
    if (name.endsWith("GLOB_DAT")) globalGotEntries.push(address);

    const sym = rel.symbol === 0 && formula === "B+A" ? undefined : dynamicSymbol(elf, dynamic, rel.symbol);
    if (formula !== "copy") log.addRelocation(rel.place, size, name);
    else log.addOtherWrite(address, sym?.size ?? size, `the target of ${name}`);
    if (formula === "copy" && image.kind !== "executable") yield unusual(" in a library");
    if (rel.symbol === 0) {
      if (sym && (sym.name !== 0 || sym.info !== 0 || sym.shndx !== 0)) yield "dynamic symbol 0 is not empty";
      return;
    }
    if (!sym) throw new FormatError(`a relocation names symbol ${rel.symbol}, which is not in DT_SYMTAB`);
    if (TAKES_NO_SYMBOL.test(name)) yield unusual(" with a symbol");
    if (checkedSymbols.has(rel.symbol)) return;
    checkedSymbols.add(rel.symbol);
    const symbolSize = symLayout(elf).size;
    log.addTable((dynamic.value("SYMTAB") ?? 0n) + BigInt(rel.symbol * symbolSize), symbolSize, "DT_SYMTAB");
    yield* checkRelocationSymbol(sym, dynamicSymbolName(elf, dynamic, rel.symbol) ?? "", rel.symbol < reachable);
  };
}

/** `jumpSlots` has the place of each R_*_JUMP_SLOT, by its index among the `count` entries of DT_JMPREL. */
function* checkLazyGot(
  { elf, dynamic, image, log }: RelocationContext,
  jumpSlots: ReadonlyMap<number, number>,
  count: number,
): Generator<string> {
  const { pointerSize, header } = elf;
  const got = dynamic.value("PLTGOT");
  if (got === undefined) {
    yield "the file has DT_JMPREL but no DT_PLTGOT";
    return;
  }
  for (const index of [1, 2]) {
    const address = got + BigInt(index * pointerSize);
    log.addOtherWrite(address, pointerSize, `GOT[${index}]`);
    // If GOT[1] is set, glibc takes the file for prelinked, and starts each lazy entry at an address derived from it.
    if (readStoredWord(image, address, pointerSize) !== 0n) yield notModelled(`a GOT[${index}] that is not zero`);
  }
  // x86's PLT tells the binder which relocation to apply. On ARM the binder derives that from the entry's address.
  const isIndexImplied = header.machine === EM.ARM || header.machine === EM.AARCH64;
  for (const [index, place] of jumpSlots) {
    const slot = (place - Number(got - image.base)) / pointerSize - RESERVED_GOT_ENTRIES;
    const isInPlace = isIndexImplied ? slot === index : Number.isInteger(slot) && slot >= 0 && slot < count;
    if (!isInPlace)
      yield `entry ${index} of DT_JMPREL is for ${hex(image.base + BigInt(place))}, not for its GOT entry`;
  }
}
