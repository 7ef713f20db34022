// Recognises the padding that linkers put between sections and functions.
//
// A gap is decoded from its start, and must be a run of whole filler instructions, perhaps followed by zeros. To test
// each byte by itself would not do: the bytes of the fillers can be rearranged into jumps, loads and stores.

/** lld fills ARM and AArch64 code with this byte, even where less than an instruction fits. */
const LLD_TRAP_BYTE = 0xd4;

export type PaddingTest = (bytes: Buffer, address: bigint) => boolean;

/**
 * `fillers` are instructions in hex, in memory order. With an `instructionAlignment`, each must be aligned to its own
 * length, and the bytes before the gap's first instruction boundary, which cannot be executed, are zeros or lld's trap.
 */
export function paddingOf(fillers: readonly string[], instructionAlignment?: number): PaddingTest {
  const longestFirst = fillers
    .map((filler) => Buffer.from(filler.replaceAll(" ", ""), "hex"))
    .sort((a, b) => b.length - a.length);
  return (bytes, address) => {
    const isAligned = (offset: number, size: number) =>
      !instructionAlignment || (Number(address & 3n) + offset) % size === 0;
    const fillerAt = (offset: number) =>
      longestFirst.find(
        (filler) => isAligned(offset, filler.length) && filler.every((byte, index) => bytes[offset + index] === byte),
      );
    let offset = 0;
    while (!isAligned(offset, instructionAlignment ?? 1) && (bytes[offset] === 0 || bytes[offset] === LLD_TRAP_BYTE))
      offset++;
    for (let filler = fillerAt(offset); filler; filler = fillerAt(offset)) offset += filler.length;
    return bytes.subarray(offset).every((byte) => byte === 0);
  };
}
