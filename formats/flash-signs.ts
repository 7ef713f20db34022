// How an image for flash begins. Every file of a walk is asked, so this is quick, and apart from the readers in flash/.

export const FLASH_HEAD_SIZE = 512;
/** The stack pointer, and the handlers of reset, NMI and hard fault. */
export const VECTOR_TABLE_SIZE = 16;

const SMALLEST_IMAGE = 64;
export const LARGEST_IMAGE = 64 * 1024 * 1024;
/** A record of 16 bytes takes 45 characters, and a character up to 4 bytes. */
const LARGEST_TEXT = 4 * LARGEST_IMAGE;

/** Where makers put RAM, and where nearly all of them do. */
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

/** Comments and blank lines, and then a record's length, address and type. */
const FIRST_RECORD = /^(?:\s|(?:[;#]|\/\/).*[\r\n])*:[0-9a-f]{6}0[0-5][0-9a-f]{2,}(?:[\s:]|$)/i;
/** What such a text can begin with: those characters, half of a wide one, or a byte-order mark. */
const FIRST_BYTES = Buffer.from(":;#/ \t\r\n\0\xef\xfe\xff", "latin1");

/** `size` is Infinity if it is not known yet. */
export function mayBeFlashImage(head: Buffer, size: number): boolean {
  if (size === Infinity) return mayBeFlashImage(head, LARGEST_IMAGE);
  if (size < SMALLEST_IMAGE) return false;
  if (size <= LARGEST_IMAGE && (isVectorTable(head, size) || hasBootHeader(head))) return true;
  return size <= LARGEST_TEXT && isIntelHex(head);
}

/** Whether a Cortex-M could start from these bytes, in an image of that size. */
export function isVectorTable(head: Buffer, size: number): boolean {
  if (head.length < VECTOR_TABLE_SIZE) return false;
  const [stack, reset] = [head.readUInt32LE(0), head.readUInt32LE(4)];
  const holdsStack = ({ start, end }: typeof ANY_RAM) => stack > start && stack <= end;
  if (stack % 4 !== 0 || reset % 2 !== 1 || !holdsStack(ANY_RAM)) return false;
  const others = [head.readUInt32LE(8), head.readUInt32LE(12)];
  // The least table has only those two words. Code follows it, and not a list of offsets.
  const isList = others.every((word) => word > 0 && word <= 0xffff && word % 2 === 0);
  const isUsual = USUAL_RAM.some(holdsStack) && USUAL_FLASH.includes(reset >>> 24) && reset > VECTOR_TABLE_SIZE / 2;
  if (isUsual && !isList) return true;
  const isHandler = (pointer: number) => pointer % 2 === 1 && Math.abs(pointer - reset) < size;
  const isText = head.subarray(0, VECTOR_TABLE_SIZE).every((byte) => byte >= TAB);
  const isApart = Math.abs(stack - reset) >= size;
  return others.every(isHandler) && isApart && !isText;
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
