// The memory of the trials: an area of code for each, and one small area of data that they all share.

export const CODE = { address: 0x1000_0000n, size: 0x20_0000 };
export const DATA = { address: 0x2000_0000n, size: 0x400 };
export const TRIAL_SIZE = 64;

export const isWithin = (area, address, size = 1) =>
  address >= area.address && address + BigInt(size) <= area.address + BigInt(area.size);

/** `value` is a number or a bigint. */
export function bytesOf(value, size, littleEndian) {
  const digits = BigInt.asUintN(8 * size, BigInt(value)).toString(16);
  const bytes = Buffer.from(digits.padStart(2 * size, "0"), "hex");
  return littleEndian ? bytes.reverse() : bytes;
}

export function numberIn(bytes, littleEndian) {
  return BigInt(`0x${(littleEndian ? Buffer.from(bytes).reverse() : bytes).toString("hex")}`);
}

const PAGE_SIZE = 0x10000;
const PT_LOAD = 1;
const [READ_EXECUTE, READ_WRITE] = [5, 6];

/** The least ELF program that qemu loads. */
export function elfOf({ cpu: { pointerSize, littleEndian }, elf }, code, data) {
  const bits = elf.bits ?? 8 * pointerSize;
  const word = bits / 8;
  const fields = (...all) => Buffer.concat(all.map(([size, value]) => bytesOf(value, size, littleEndian)));
  const segment = (permissions, offset, { address, size }) => {
    const place = [offset, address, address, size, size].map((value) => [word, value]);
    const flags = [4, permissions];
    return fields([4, PT_LOAD], ...(bits === 64 ? [flags, ...place] : [...place, flags]), [word, PAGE_SIZE]);
  };
  const segments = [segment(READ_EXECUTE, PAGE_SIZE, CODE), segment(READ_WRITE, PAGE_SIZE + CODE.size, DATA)];
  const headerSize = bits === 64 ? 64 : 52;
  const header = Buffer.concat([
    Buffer.concat([Buffer.from("\x7fELF"), Buffer.of(bits / 32, littleEndian ? 1 : 2, 1)], 16),
    fields([2, 2], [2, elf.machine], [4, 1], [word, CODE.address], [word, headerSize], [word, 0], [4, elf.flags ?? 0]),
    fields([2, headerSize], [2, segments[0].length], [2, segments.length], [6, 0]),
  ]);
  return Buffer.concat([Buffer.concat([header, ...segments], PAGE_SIZE), code, data]);
}
