// Recognises a TI-COFF file by its header. This is apart from ticoff/, so that other files do not cause that to load.
import { type Encoding, readNumber } from "./layout.ts";

const VERSION = { offset: 0, value: 0xc2 } as const;
/** TI's other CPUs count addresses in words, or never had the module. */
const TARGET = { offset: 20, c6000: 0x99 } as const;
const FIELD_SIZE = 2;

/** The byte order of the headers, which is that of the linker's host. Undefined for any other file. */
export function tiCoffEncoding(head: Buffer): Encoding | undefined {
  if (head.length < TARGET.offset + FIELD_SIZE) return undefined;
  const encoding = { littleEndian: head[VERSION.offset] === VERSION.value, pointerSize: 4 };
  const field = (offset: number) => readNumber(head, offset, FIELD_SIZE, encoding);
  return field(VERSION.offset) === VERSION.value && field(TARGET.offset) === TARGET.c6000 ? encoding : undefined;
}
