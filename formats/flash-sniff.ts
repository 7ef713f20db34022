// Decides from its first bytes whether a file may be a flash image. A raw image has no magic number, so this is a
// heuristic. It accepts a file that begins with a plausible Cortex-M vector table, with the header of a known boot
// loader, or with an Intel HEX record. Raw images for other CPUs are not recognised.
//
// Every file of a scan is tested, so this is kept apart from the readers in flash/, which load only on demand.

export const FLASH_HEAD_SIZE = 512;
/** The first four words of a vector table: the initial stack pointer, and the Reset, NMI and HardFault handlers. */
export const VECTOR_TABLE_SIZE = 16;

const MIN_FLASH_IMAGE_SIZE = 64;
export const MAX_FLASH_IMAGE_SIZE = 64 * 1024 * 1024;
/** The limit for Intel HEX text, in which a record of 16 bytes takes 45 characters. */
const MAX_HEX_FILE_SIZE = 4 * MAX_FLASH_IMAGE_SIZE;

/** The addresses at which any Cortex-M chip may have RAM, and the narrower ranges that nearly all of them use. */
const ANY_RAM = { start: 0x0200_0000, end: 0x4000_0000 };
const USUAL_RAM = [
  { start: 0x1000_0000, end: 0x1010_0000 },
  { start: 0x1ff0_0000, end: 0x2100_0000 },
];
/** The top byte of a usual address in flash. */
const USUAL_FLASH = [0x00, 0x08, 0x10];
const TAB = 9;

/** MCUboot and wolfBoot put a header before the vector table, and sign both. */
const BOOT_MAGICS = [0x96f3b83d, 0x464c4f57];

/** Any comments and blank lines, and then a record: a colon, and its byte count, address, type, data and checksum. */
const FIRST_RECORD = /^(?:\s|(?:[;#]|\/\/).*[\r\n])*:[0-9a-f]{6}0[0-5][0-9a-f]{2,}(?:[\s:]|$)/i;
/**
 * The possible first bytes of such a text: those characters, the zero byte of a UTF-16 or UTF-32 one, or a byte-order
 * mark.
 */
const FIRST_BYTES = Buffer.from(":;#/ \t\r\n\0\xef\xfe\xff", "latin1");

/** `size` is Infinity if it is not known yet. */
export function mayBeFlashImage(head: Buffer, size: number): boolean {
  if (size === Infinity) return mayBeFlashImage(head, MAX_FLASH_IMAGE_SIZE);
  if (size < MIN_FLASH_IMAGE_SIZE) return false;
  if (size <= MAX_FLASH_IMAGE_SIZE && (isVectorTable(head, size) || hasBootHeader(head))) return true;
  return size <= MAX_HEX_FILE_SIZE && isIntelHex(head);
}

/**
 * Whether `head` looks like the vector table of a Cortex-M image of `size` bytes. The stack pointer must be aligned and
 * point into RAM, and the reset vector must have the Thumb bit. Then one of two cases must hold:
 * 1. Both lie at the usual addresses of RAM and flash. The next two words may be anything, as a minimal table has only
 *    two entries, unless they look like a data file's list of small offsets.
 * 2. The NMI and HardFault vectors are Thumb pointers near the reset vector, the stack is far from it, and the bytes
 *    are not text.
 */
export function isVectorTable(head: Buffer, size: number): boolean {
  if (head.length < VECTOR_TABLE_SIZE) return false;
  const [stack, reset] = [head.readUInt32LE(0), head.readUInt32LE(4)];
  const holdsStack = ({ start, end }: typeof ANY_RAM) => stack > start && stack <= end;
  if (stack % 4 !== 0 || reset % 2 !== 1 || !holdsStack(ANY_RAM)) return false;
  const faultVectors = [head.readUInt32LE(8), head.readUInt32LE(12)];
  const looksLikeOffsets = faultVectors.every((word) => word > 0 && word <= 0xffff && word % 2 === 0);
  const isAtUsualAddresses =
    USUAL_RAM.some(holdsStack) && USUAL_FLASH.includes(reset >>> 24) && reset > VECTOR_TABLE_SIZE / 2;
  if (isAtUsualAddresses && !looksLikeOffsets) return true;
  const isHandler = (pointer: number) => pointer % 2 === 1 && Math.abs(pointer - reset) < size;
  const isText = head.subarray(0, VECTOR_TABLE_SIZE).every((byte) => byte >= TAB);
  const isStackOutsideImage = Math.abs(stack - reset) >= size;
  return faultVectors.every(isHandler) && isStackOutsideImage && !isText;
}

export function hasBootHeader(head: Buffer): boolean {
  return head.length >= 4 && BOOT_MAGICS.includes(head.readUInt32LE(0));
}

export function isIntelHex(head: Buffer): boolean {
  return FIRST_BYTES.includes(head[0] ?? 0) && head.includes(":") && FIRST_RECORD.test(asciiOf(head));
}

/** Records are ASCII, so any Unicode encoding reads the same without its zeros and its byte-order mark. */
export function asciiOf(text: Buffer): string {
  return text.toString("latin1").replace(/\0|\xef\xbb\xbf|\xff\xfe|\xfe\xff/g, "");
}
