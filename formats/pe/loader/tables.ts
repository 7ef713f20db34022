// The forms of the import, export and base relocation tables that linkers write.
import { hex } from "../../format-error.ts";
import type { Image, Relocation } from "../../image.ts";
import { LITTLE_ENDIAN_32, layout } from "../../layout.ts";
import { notModelled, type WriteLog } from "../../loader-model.ts";
import { readStoredWord, restOfSegment, searchMemory, segmentAt } from "../../memory.ts";
import { decodeBaseRelocations } from "../base-relocations.ts";
import { EXPORT_DIRECTORY } from "../exports.ts";
import { DIRECTORY, directoryOf, type Pe } from "../header.ts";
import { decodeImports, IMPORT, PSEUDO_RELOCATION, PSEUDO_WIDTH_MASK } from "../relocations.ts";
import { tableAt } from "../segments.ts";

const BASE_RELOCATION_TYPES: Readonly<Record<string, RegExp>> = {
  x86: /_HIGHLOW$/,
  x86_64: /_DIR64$/,
  aarch64: /_DIR64$/,
  arm: /_(HIGHLOW|THUMB_MOV32|ARM_MOV32)$/,
};
const HINT_SIZE = 2;
/** The header of MinGW's list: two zeros, and the version. */
const PSEUDO_LIST_HEADER = Buffer.from("000000000000000001000000", "hex");
const PSEUDO_WIDTHS: readonly number[] = [8, 16, 32, 64];

const everything = (add: (relocation: Relocation) => void) => ({ wants: () => true, wantsAny: () => true, add });

export function* checkBaseRelocations(pe: Pe, image: Image, log: WriteLog): Generator<string> {
  const directory = directoryOf(pe, DIRECTORY.BASE_RELOCATION);
  if (!directory) return;
  log.addTable(image.base + BigInt(directory.virtualAddress), directory.size, "the base relocation table");
  let unusual: string | undefined;
  const add = ({ address, size, type }: Relocation) => {
    const isUsual = BASE_RELOCATION_TYPES[pe.arch]?.test(type) && segmentAt(image, address);
    if (!isUsual) unusual ??= notModelled(`a base relocation (${type}) at ${hex(address)}`);
    log.addRelocation(Number(address - image.base), size, type);
  };
  decodeBaseRelocations(pe, image, everything(add));
  if (unusual) yield unusual;
}

/** `slots` receives the address of each entry of the import address tables that the loader fills. */
export function* checkImports(pe: Pe, image: Image, log: WriteLog, slots: Set<bigint>): Generator<string> {
  const what = "the import table";
  const directory = directoryOf(pe, DIRECTORY.IMPORT);
  if (!directory) return;
  const add = ({ address, size, type }: Relocation) => {
    slots.add(address);
    log.addRelocation(Number(address - image.base), size, type);
  };
  decodeImports(pe, image, everything(add), DIRECTORY.IMPORT);

  const { pointerSize, base } = image;
  const descriptor = layout(IMPORT, image);
  const logString = (rva: number, skip: number) =>
    log.addTable(base + BigInt(rva), skip + tableAt(pe, image, rva, what).string(skip).length + 1, what);
  let address = base + BigInt(directory.virtualAddress);
  for (const entry of descriptor.each(tableAt(pe, image, directory.virtualAddress, what))) {
    log.addTable(address, descriptor.size, what);
    address += BigInt(descriptor.size);
    if (entry.name === 0 || entry.addressTable === 0) {
      if (entry.name !== 0 || entry.addressTable !== 0) yield `loaders differ on where ${what} ends`;
      return;
    }
    if (entry.timeDateStamp !== 0) yield notModelled("bound imports");
    logString(entry.name, 0);
    for (let at = base + BigInt(entry.lookupTable || entry.addressTable); ; at += BigInt(pointerSize)) {
      const thunk = readStoredWord(image, at, pointerSize) ?? 0n;
      if (entry.lookupTable || thunk === 0n) log.addTable(at, pointerSize, what);
      if (thunk === 0n) break;
      const isOrdinal = BigInt.asIntN(8 * pointerSize, thunk) < 0n;
      if (!isOrdinal) logString(Number(thunk), HINT_SIZE);
    }
  }
  yield `${what} has no end`;
}

/** The loader tries the importer's hint, and then a binary search. Those agree only if the names are in order. */
export function* checkExports(pe: Pe, image: Image, log: WriteLog): Generator<string> {
  const what = "the export table";
  const directory = directoryOf(pe, DIRECTORY.EXPORT);
  if (!directory) return;
  const at = (rva: number) => tableAt(pe, image, rva, what);
  const logTable = (rva: number, size: number) => log.addTable(image.base + BigInt(rva), size, what);
  const fields = layout(EXPORT_DIRECTORY, LITTLE_ENDIAN_32);
  const header = fields.read(at(directory.virtualAddress), 0, what);
  const count = header.numberOfNamePointers;
  logTable(directory.virtualAddress, fields.size);
  logTable(header.addressTableRva, 4 * header.addressTableEntries);
  logTable(header.namePointerRva, 4 * count);
  logTable(header.ordinalTableRva, 2 * count);
  if (count === 0) return;
  let previous = "";
  for (const { rva } of layout({ rva: 4 }, LITTLE_ENDIAN_32).each(
    at(header.namePointerRva).slice(0, 4 * count, what),
  )) {
    const name = at(rva).string(0);
    logTable(rva, name.length + 1);
    if (name < previous) yield `${what} is not sorted: ${name} comes after ${previous}`;
    previous = name;
  }
}

/**
 * MinGW's start-up code adds an import's address to each field on a list. No directory locates the list, so it is found
 * by its shape. The older form of the list has no header, and is not found.
 */
export function logPseudoRelocations(image: Image, log: WriteLog): void {
  const entry = layout(PSEUDO_RELOCATION, LITTLE_ENDIAN_32);
  const isMapped = (rva: number) => segmentAt(image, image.base + BigInt(rva)) !== undefined;
  // Zeros are too common to search for, so look for the version and then at what precedes it.
  const version = PSEUDO_LIST_HEADER.subarray(7);
  const found = Array.from(
    searchMemory(image, [version], ({ executable }) => !executable),
    ({ address }) => address - 7n,
  );
  for (const address of found.filter((each) => each % 4n === 0n)) {
    const list = restOfSegment(image, address);
    if (!list?.peek(0, entry.size).equals(PSEUDO_LIST_HEADER)) continue;
    for (let at = entry.size; list.holds(at, entry.size); at += entry.size) {
      const { sym, target, flags } = entry.read(list, at, "the pseudo-relocation list");
      const width = flags & PSEUDO_WIDTH_MASK;
      if (!PSEUDO_WIDTHS.includes(width) || !isMapped(sym) || !isMapped(target)) break;
      const start = image.base + BigInt(target);
      log.otherWrites.push({ start, end: start + BigInt(width / 8), what: "the target of a MinGW pseudo-relocation" });
    }
  }
}
