// Reads the sum that Go's linker wrote, without our tool.
const MAGIC = Buffer.from("\xff Go fipsinfo \xff\0", "latin1");
export const SUM_SIZE = 32;

export function recordOf(bytes) {
  const at = bytes.indexOf(MAGIC);
  if (at < 0) return undefined;
  const slot = at + MAGIC.length;
  return { slot, sum: bytes.toString("hex", slot, slot + SUM_SIZE) };
}
