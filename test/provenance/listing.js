// Machine code for the tests of src/provenance/cpus/, written as a listing. A line is the bytes in memory order, two
// spaces, and the assembly. A line `@address` starts a new block.

const BASE = 0x10000;
const SIZE = 0x2000;

/** Returns the `memory` that holds the listing, the `address` and `size` of its first block, and its `lines`. */
export function load(listing) {
  const bytes = Buffer.alloc(SIZE);
  const lines = [];
  const blocks = [];
  let offset = 0;
  for (const line of listing.trim().split(/\s*\n\s*/)) {
    if (line.startsWith("@") || blocks.length === 0) {
      if (line.startsWith("@")) offset = Number(line.slice(1)) - BASE;
      blocks.push({ address: BigInt(BASE + offset), size: 0 });
      if (line.startsWith("@")) continue;
    }
    const [, hex, text] = /^([0-9a-f]+(?: [0-9a-f]+)*) {2,}(.*)$/.exec(line);
    const size = bytes.write(hex.replaceAll(" ", ""), offset, "hex");
    lines.push({ text, bytes: bytes.subarray(offset, offset + size) });
    blocks.at(-1).size += size;
    offset += size;
  }
  const read = (address, size) => {
    const from = Number(address) - BASE;
    return from >= 0 && from + size <= SIZE ? Buffer.from(bytes.subarray(from, from + size)) : undefined;
  };
  return { memory: { read, markLinkerGenerated() {} }, lines, ...blocks[0] };
}

/**
 * Flips each bit of each line in turn, and returns the lines in which `isUnnoticed` held for some flip. A line that
 * ends in "(loose)" has bits that do not matter, and is returned only if no flip in it was noticed at all.
 */
export function linesWithUnnoticedFlips(lines, isUnnoticed) {
  const flagged = lines.filter(({ text, bytes }) => {
    const flips = Array.from({ length: 8 * bytes.length }, (_, bit) => {
      bytes[bit >> 3] ^= 1 << (bit & 7);
      const unnoticed = isUnnoticed();
      bytes[bit >> 3] ^= 1 << (bit & 7);
      return unnoticed;
    });
    return text.endsWith("(loose)") ? !flips.includes(false) : flips.includes(true);
  });
  return flagged.map(({ text }) => text);
}
