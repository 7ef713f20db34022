// Apart from the reader, so that telling a tar file does not load the library that reads it.
const TAR_BLOCK = 512;
const TAR_CHECKSUM = { start: 148, end: 156 } as const;
const SPACE = 0x20;

/** The oldest tar files have no magic, but every header has a checksum. */
export function isTar(head: Buffer): boolean {
  const field = head.toString("latin1", TAR_CHECKSUM.start, TAR_CHECKSUM.end);
  if (head.length < TAR_BLOCK || !/^ *[0-7]+[\0 ]+$/.test(field)) return false;
  const summed = Buffer.from(head.subarray(0, TAR_BLOCK)).fill(SPACE, TAR_CHECKSUM.start, TAR_CHECKSUM.end);
  return summed.reduce((sum, byte) => sum + byte, 0) === Number.parseInt(field, 8);
}
