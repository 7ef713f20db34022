// A program made of bytes at addresses, with no file format in the way.

/** Each segment is `{ address, bytes, isCode }`. The CPU is `{ arch, littleEndian, pointerSize, globalPointer }`. */
export function programOf(cpu, segments) {
  const segmentAt = (address) =>
    segments.find((segment) => address >= segment.address && address < segment.address + BigInt(segment.bytes.length));
  return {
    codeLittleEndian: cpu.littleEndian,
    ...cpu,
    isMapped: (address) => segmentAt(address) !== undefined,
    isCode: (address) => segmentAt(address)?.isCode === true,
    read(address, size) {
      const segment = segmentAt(address);
      const offset = segment && Number(address - segment.address);
      return segment && offset + size <= segment.bytes.length
        ? segment.bytes.subarray(offset, offset + size)
        : undefined;
    },
  };
}
