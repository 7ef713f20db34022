// xz's branch/call/jump (BCJ) filters and its delta filter. Before it compresses code, xz may convert the relative
// targets of calls to absolute ones, so that they repeat. These functions convert them back. They change no length, and
// the block's check covers their result.
import { bitField } from "../../../formats/layout.ts";

/** Restores `bytes`, which lie at `address`, in place. Returns how many it has finished; the rest come again. */
type Restore = (bytes: Buffer, address: number) => number;
type FilterDecoder = (properties: Buffer) => Restore;

/** For instructions of one aligned word. `restore` gives the word at `pc` as it was. */
function eachWord(order: "LE" | "BE", restore: (word: number, pc: number) => number): FilterDecoder {
  return () => (bytes, address) => {
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    const end = bytes.length - (bytes.length % 4);
    const isLittle = order === "LE";
    for (let at = 0; at < end; at += 4) view.setInt32(at, restore(view.getInt32(at, isLittle), address + at), isLittle);
    return end;
  };
}

/** `word` with `amount` taken from the field that `mask` covers. */
const subtractInField = (word: number, mask: number, amount: number) => (word & ~mask) | ((word - amount) & mask);

/** `bl target`: opcode 18 with AA = 0 and LK = 1. */
const powerPc = eachWord("BE", (word, pc) =>
  (word & 0xfc000003) === 0x48000001 ? subtractInField(word, 0x03fffffc, pc) : word,
);

/** `bl target`, with the condition "always". */
const arm = eachWord("LE", (word, pc) =>
  word >>> 24 === 0xeb ? subtractInField(word, 0x00ffffff, (pc + 8) >>> 2) : word,
);

/** `call target`, if the displacement fits in 23 signed bits. */
const sparc = eachWord("BE", (word, pc) => {
  const isNearCall = word >>> 22 === 0x100 || word >>> 22 === 0x1ff;
  if (!isNearCall) return word;
  const displacement = ((word - (pc >>> 2)) << 9) >> 9;
  return 0x40000000 | (displacement & 0x3fffffff);
});

/** `bl target`, and `adrp xN, page` within 512 MiB. */
const arm64 = eachWord("LE", (word, pc) => {
  const isBl = word >>> 26 === 0x25;
  if (isBl) return subtractInField(word, 0x03ffffff, pc >>> 2);
  const isAdrp = (word & 0x9f000000) >>> 0 === 0x90000000;
  if (!isAdrp) return word;
  const page = bitField(word, 29, 2) | (bitField(word, 5, 19) << 2);
  const isWithin512Mib = ((page + 0x20000) & 0x1c0000) === 0;
  if (!isWithin512Mib) return word;
  const distance = ((page - (pc >>> 12)) << 14) >> 14;
  return (word & 0x9f00001f) | (bitField(distance, 0, 2) << 29) | (bitField(distance, 2, 19) << 5);
});

/** `bl target`, as a pair of halfwords. */
const thumb: FilterDecoder = () => (bytes, address) => {
  let at = 0;
  for (; at + 4 <= bytes.length; at += 2) {
    const isBl = ((bytes[at + 1] as number) & 0xf8) === 0xf0 && ((bytes[at + 3] as number) & 0xf8) === 0xf8;
    if (!isBl) continue;
    const target = (bitField(bytes.readUInt16LE(at), 0, 11) << 11) | bitField(bytes.readUInt16LE(at + 2), 0, 11);
    const distance = target - ((address + at + 4) >>> 1);
    bytes.writeUInt16LE(0xf000 | bitField(distance, 11, 11), at);
    bytes.writeUInt16LE(0xf800 | bitField(distance, 0, 11), at + 2);
    at += 2;
  }
  return at;
};

const X86_CALL_SIZE = 5;
const isNearByte = (byte: number | undefined) => byte === 0 || byte === 0xff;

/**
 * `call rel32` (e8) and `jmp rel32` (e9) whose displacement has 00 or ff as its top byte. x86 instructions have no
 * alignment, so an e8 or e9 that was skipped in the last three bytes may be a call that overlaps this one.
 */
const x86: FilterDecoder = () => {
  let skippedOpcodes: number[] = [];
  return (bytes, address) => {
    let at = 0;
    for (; at + X86_CALL_SIZE <= bytes.length; at++) {
      if (((bytes[at] as number) & 0xfe) !== 0xe8) continue;
      const pc = address + at;
      skippedOpcodes = skippedOpcodes.filter((earlier) => pc - earlier <= 3);
      const back = skippedOpcodes[0] === undefined ? 0 : pc - skippedOpcodes[0];
      const isOverlapped = skippedOpcodes.length > 1 || (back > 0 && isNearByte(bytes[at + 4 - back]));
      if (isOverlapped || !isNearByte(bytes[at + 4])) {
        skippedOpcodes.push(pc);
        continue;
      }
      bytes.writeInt32LE(x86Distance(bytes.readInt32LE(at + 1), pc + X86_CALL_SIZE, back), at + 1);
      at += X86_CALL_SIZE - 1;
    }
    return at;
  };
};

/**
 * The original displacement. If an opcode was skipped `back` bytes earlier, the encoder made sure that the byte which
 * would end that instruction is not 00 or ff, by inverting the low bits. This undoes that too.
 */
function x86Distance(target: number, next: number, back: number): number {
  let distance = target - next;
  if (back > 0 && isNearByte(bitField(distance, 24 - 8 * back, 8))) {
    distance = (distance ^ ((1 << (32 - 8 * back)) - 1)) - next;
  }
  return (distance << 7) >> 7;
}

/** Each byte was stored as its difference from the one a fixed distance before it. */
const delta: FilterDecoder = (properties) => {
  const earlier = Buffer.alloc((properties[0] ?? 0) + 1);
  return (bytes, address) => {
    for (let at = 0; at < bytes.length; at++) {
      const slot = (address + at) % earlier.length;
      earlier[slot] = (bytes[at] as number) + (earlier[slot] as number);
      bytes[at] = earlier[slot];
    }
    return bytes.length;
  };
};

/** By their IDs. Those for Itanium and RISC-V are missing. */
export const FILTERS: Readonly<Record<number, FilterDecoder>> = {
  3: delta,
  4: x86,
  5: powerPc,
  7: arm,
  8: thumb,
  9: sparc,
  10: arm64,
};

export async function* unfiltered(
  data: AsyncIterable<Buffer>,
  filter: FilterDecoder,
  properties: Buffer,
): AsyncGenerator<Buffer> {
  const restore = filter(properties);
  let address = properties.length === 4 ? properties.readUInt32LE(0) : 0;
  let unfinished: Buffer = Buffer.alloc(0);
  for await (const chunk of data) {
    const bytes = Buffer.concat([unfinished, chunk]);
    const count = restore(bytes, address);
    address += count;
    unfinished = bytes.subarray(count);
    yield bytes.subarray(0, count);
  }
  yield unfinished;
}
