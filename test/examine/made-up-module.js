// Images and modules with a layout of the test's choosing, for the edge cases that no linker was made to produce.
import { rawSlot } from "../../src/schemes/module.ts";
import { imageOf } from "../formats/read.js";

const FILE_SIZE = 0x4000;
const [EHDR_SIZE, PHDR_SIZE] = [64, 56];
const [ET_DYN, EM_X86_64, PT_LOAD] = [3, 62, 1];
const P_FLAGS = { x: 1, w: 2, r: 4 };

export const SLOT_SIZE = 20;

/**
 * An x86-64 shared library that has only PT_LOAD segments. `contents` has bytes by their file offsets, and the rest of
 * the file is zeros. Any other option replaces that member of the image.
 */
export function madeUpImage({ segments = [{ address: 0, size: FILE_SIZE }], contents = {}, ...members } = {}) {
  const file = Buffer.alloc(FILE_SIZE);
  file.write("\x7fELF\x02\x01\x01", "latin1");
  file.writeUInt16LE(ET_DYN, 16); // e_type
  file.writeUInt16LE(EM_X86_64, 18); // e_machine
  file.writeUInt32LE(EHDR_SIZE, 32); // e_phoff
  file.writeUInt16LE(PHDR_SIZE, 54); // e_phentsize
  file.writeUInt16LE(segments.length, 56); // e_phnum
  for (const [index, { address, offset = address, size, fileSize = size, flags = "rx" }] of segments.entries()) {
    const at = EHDR_SIZE + index * PHDR_SIZE;
    const pFlags = [...flags].reduce((sum, letter) => sum + P_FLAGS[letter], 0);
    file.writeUInt32LE(PT_LOAD, at);
    file.writeUInt32LE(pFlags, at + 4);
    // p_offset, p_vaddr, p_paddr, p_filesz, p_memsz and p_align
    const fields = [offset, address, address, fileSize, size, 0x1000];
    for (const [field, value] of fields.entries()) file.writeUInt32LE(value, at + 8 + 8 * field);
  }
  for (const [offset, bytes] of Object.entries(contents)) file.set(bytes, Number(offset));
  return { ...imageOf(file), ...members };
}

export const span = (start, end) => ({ start: BigInt(start), end: BigInt(end) });

export const section = (name, start, end, holds = "code") => ({
  name,
  address: BigInt(start),
  size: end - start,
  holds,
});

/** Each symbol is a name, an address and a size. */
export function symbolTables(...symbols) {
  const all = symbols.map(([name, address, size = 0]) => ({ name, address: BigInt(address), size, origin: "symbol" }));
  return [{ all: () => all, find: (names) => all.filter(({ name }) => names.includes(name)) }];
}

const place = (address) => ({ address: BigInt(address), method: "symbol", detail: "" });

/** What a check is given. Unless the options say otherwise, it is a sound module that no check objects to. */
export function checkInput(image, options = {}) {
  const { text = [0x1000, 0x1100], rodata = [0x2000, 0x2100], slot = 0x3000, allows, loadBias, ...members } = options;
  const ranges = Object.entries({ text, rodata }).map(([name, [start, end]]) => ({
    name,
    start: place(start),
    end: place(end),
    allows,
  }));
  const recipe = { algorithm: "sha1", key: Buffer.from("key"), parts: [span(...text), span(...rodata)] };
  const expected = { kind: "memory-slot", slot: rawSlot(place(slot), SLOT_SIZE, () => false) };
  return { image, recipe, loadBias, module: { ranges, recipe, expected, findings: [], ...members } };
}
