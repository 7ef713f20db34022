// Writes Intel HEX, so that tests need no objcopy.

export const END = ":00000001FF";

export function record(type, address, data) {
  const bytes = [data.length, address >> 8, address & 0xff, type, ...data];
  const checksum = -bytes.reduce((sum, byte) => sum + byte, 0) & 0xff;
  return `:${Buffer.from([...bytes, checksum])
    .toString("hex")
    .toUpperCase()}`;
}

/** The records for `bytes` at `address`, which must lie within one 64 KiB page, without the last record. */
export function records(bytes, address, width = 16) {
  const lines = [record(4, 0, [address >>> 24, (address >> 16) & 0xff])];
  for (let at = 0; at < bytes.length; at += width) {
    lines.push(record(0, (address + at) & 0xffff, bytes.subarray(at, at + width)));
  }
  return lines;
}

export const hexFile = (lines, ending = "\n") => Buffer.from([...lines, END, ""].join(ending));
