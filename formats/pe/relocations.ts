// What changes a loaded PE image: base relocations, import slots, and MinGW's run-time pseudo-relocations.
import { FormatError, hex } from "../format-error.ts";
import type { Image, Relocation } from "../image.ts";
import { LITTLE_ENDIAN_32, layout, viewOf } from "../layout.ts";
import { readMemory, restOfSegment } from "../memory.ts";
import { type RelocationDecoder, type RelocationSink, wordRelocation } from "../relocations.ts";
import { findSymbols } from "../symbols.ts";
import { DIRECTORY, directoryOf, type Pe, sectionAddress, tableAt } from "./header.ts";

const BASED = {
  ABSOLUTE: 0,
  HIGH: 1,
  LOW: 2,
  HIGHLOW: 3,
  HIGHADJ: 4,
  ARM_MOV32: 5,
  THUMB_MOV32: 7,
  DIR64: 10,
} as const;
const BLOCK_HEADER_SIZE = 8;
const IMPORT = { lookupTable: 4, timeDateStamp: 4, forwarderChain: 4, name: 4, addressTable: 4 } as const;
const DELAY_IMPORT = {
  attributes: 4,
  name: 4,
  moduleHandle: 4,
  addressTable: 4,
  lookupTable: 4,
  bound: 4,
  unload: 4,
  timeStamp: 4,
} as const;
const DELAY_ATTRIBUTE_RVA = 1;
const SCN_LNK_NRELOC_OVFL = 0x1000000;
const COFF_RELOCATION = { virtualAddress: 4, symbolTableIndex: 4, type: 2 } as const;
const PSEUDO_LIST = ["__RUNTIME_PSEUDO_RELOC_LIST__", "__RUNTIME_PSEUDO_RELOC_LIST_END__"];

export function relocationDecoders(pe: Pe, image: Image): RelocationDecoder[] {
  if (!pe.optional) return [(sink) => decodeObject(pe, sink)];
  return [
    (sink) => decodeBaseRelocations(pe, image, sink),
    (sink) => decodeImports(pe, image, sink, DIRECTORY.IMPORT),
    (sink) => decodeImports(pe, image, sink, DIRECTORY.DELAY_IMPORT),
    (sink) => decodePseudoRelocations(image, sink),
  ];
}

function unknowable(address: bigint, size: number, type: string, cause: Relocation["cause"] = "symbol"): Relocation {
  return { address, size, type, cause, apply: () => undefined };
}

function decodeBaseRelocations(pe: Pe, image: Image, sink: RelocationSink): void {
  const what = "the base relocation table";
  const directory = directoryOf(pe, DIRECTORY.BASE_RELOCATION);
  if (!directory || image.placement === "fixed") return;
  const table = tableAt(pe, image, directory.virtualAddress, what).slice(0, directory.size, what);
  for (let offset = 0; offset < table.size; ) {
    const header = table.read(offset, BLOCK_HEADER_SIZE, what);
    const [page, size] = [header.readUInt32LE(0), header.readUInt32LE(4)];
    if (page === 0 && size === 0) return;
    if (size < BLOCK_HEADER_SIZE)
      throw new FormatError(`a block of ${what} has size ${size}, at offset ${hex(table.origin + offset)}`);
    let isOperand = false;
    for (const { bytes } of table.slice(offset + BLOCK_HEADER_SIZE, size - BLOCK_HEADER_SIZE, what).chunks(2)) {
      const view = viewOf(bytes);
      for (let at = 0; at < bytes.length; at += 2) {
        const entry = view.getUint16(at, true);
        const type: number = isOperand ? BASED.ABSOLUTE : entry >> 12;
        const place = page + (entry & 0xfff);
        isOperand = type === BASED.HIGHADJ;
        if (type !== BASED.ABSOLUTE && sink.wants(place))
          sink.add(baseRelocation(image, image.base + BigInt(place), type));
      }
    }
    offset += size;
  }
}

function baseRelocation(image: Image, address: bigint, type: number): Relocation {
  const name = Object.entries(BASED).find(([, value]) => value === type)?.[0];
  const fields = { address, type: name ? `IMAGE_REL_BASED_${name}` : `type ${type}`, cause: "move" } as const;
  const word = (size: number, shift = 0n) =>
    wordRelocation(image, { ...fields, size }, (bias, stored) => stored + (bias >> shift));
  if (type === BASED.HIGHLOW) return word(4);
  if (type === BASED.DIR64) return word(8);
  if (type === BASED.LOW) return word(2);
  if (type === BASED.HIGH) return word(2, 16n);
  const pieces = image.arch === "arm" ? MOV32_PIECES[type] : undefined;
  const size = pieces ? 8 : type === BASED.HIGHADJ ? 2 : 4;
  const apply = (bias: bigint) => {
    const bytes = readMemory(image, address, size);
    return bias === 0n ? bytes : bytes && pieces && moveMov32(bytes, pieces, bias);
  };
  return { ...fields, size, apply };
}

/** Where the bits of a MOVW or MOVT immediate lie in the instruction, read as a little-endian word. */
type Pieces = readonly (readonly [inValue: number, inWord: number, count: number])[];
const MOV32_PIECES: Readonly<Record<number, Pieces>> = {
  [BASED.ARM_MOV32]: [
    [0, 0, 12],
    [12, 16, 4],
  ],
  [BASED.THUMB_MOV32]: [
    [0, 16, 8],
    [8, 28, 3],
    [11, 10, 1],
    [12, 0, 4],
  ],
};

function moveMov32(bytes: Buffer, pieces: Pieces, bias: bigint): Buffer {
  const fields = [0, 1].flatMap((half) =>
    pieces.map(([inValue, inWord, count]) => ({
      inValue: BigInt(inValue + 16 * half),
      inPair: BigInt(inWord + 32 * half),
      mask: BigInt(2 ** count - 1),
    })),
  );
  let pair = bytes.readBigUInt64LE();
  const value = fields.reduce((sum, { inValue, inPair, mask }) => sum + (((pair >> inPair) & mask) << inValue), bias);
  for (const { inValue, inPair, mask } of fields)
    pair = (pair & ~(mask << inPair)) | (((value >> inValue) & mask) << inPair);
  bytes.writeBigUInt64LE(pair);
  return bytes;
}

function decodeImports(pe: Pe, image: Image, sink: RelocationSink, index: number): void {
  const what = index === DIRECTORY.IMPORT ? "the import table" : "the delay import table";
  const directory = directoryOf(pe, index);
  if (!directory) return;
  const descriptors = tableAt(pe, image, directory.virtualAddress, what);
  const thunk = layout({ value: "size" }, image);
  let budget = pe.source.size;
  const entries =
    index === DIRECTORY.IMPORT
      ? layout(IMPORT, image).each(descriptors)
      : layout(DELAY_IMPORT, image).each(descriptors);
  for (const entry of entries) {
    if (entry.name === 0 || entry.addressTable === 0) return;
    // Visual C++ 6 wrote whole addresses into delay import descriptors.
    const isWhole = "attributes" in entry && !(entry.attributes & DELAY_ATTRIBUTE_RVA) && entry.name >= image.base;
    const origin = isWhole ? Number(image.base) : 0;
    // The lookup table says how many slots there are, whatever the slots themselves hold.
    const names = tableAt(pe, image, (entry.lookupTable || entry.addressTable) - origin, what);
    let place = entry.addressTable - origin;
    for (let offset = 0; thunk.read(names, offset, what).value !== 0; offset += thunk.size, place += thunk.size) {
      budget -= thunk.size;
      if (budget < 0) throw new FormatError(`${what} has more slots than the file has room for`);
      if (sink.wants(place)) sink.add(unknowable(image.base + BigInt(place), thunk.size, "import slot"));
    }
  }
}

/** Only symbols lead to this list. It is a header of three words, then a symbol, a place and a width in bits for each. */
function decodePseudoRelocations(image: Image, sink: RelocationSink): void {
  const symbols = findSymbols(image, PSEUDO_LIST);
  const [start, end] = PSEUDO_LIST.map((name) => symbols.get(name)?.[0]?.address);
  if (start === undefined || end === undefined || end <= start) return;
  const list = restOfSegment(image, start)?.slice(0, Number(end - start), "the pseudo-relocation list");
  for (const { symbol, place, flags } of list
    ? layout({ symbol: 4, place: 4, flags: 4 }, LITTLE_ENDIAN_32).each(list)
    : []) {
    if (symbol !== 0 && sink.wants(place))
      sink.add(unknowable(image.base + BigInt(place), (flags & 0xff) >> 3, "MinGW pseudo-relocation"));
  }
}

function decodeObject(pe: Pe, sink: RelocationSink): void {
  const what = "a relocation table";
  const entry = layout(COFF_RELOCATION, LITTLE_ENDIAN_32);
  let total = 0;
  for (const section of pe.sections) {
    const { pointerToRelocations: offset, numberOfRelocations, characteristics } = section;
    // A count that does not fit the header takes the place of the first entry, and includes it.
    const first = characteristics & SCN_LNK_NRELOC_OVFL && numberOfRelocations === 0xffff ? 1 : 0;
    const count = first ? entry.read(pe.source, offset, what).virtualAddress : numberOfRelocations;
    total += count;
    pe.source.check(0, total * entry.size, "the relocation tables");
    const table = pe.source.slice(offset + first * entry.size, (count - first) * entry.size, what);
    for (const { virtualAddress, type } of entry.each(table)) {
      const address = sectionAddress(pe, section) + BigInt(virtualAddress);
      if (sink.wants(Number(address))) sink.add(unknowable(address, 4, `type ${type}`, "link"));
    }
  }
}
