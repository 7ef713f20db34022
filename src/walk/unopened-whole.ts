// Formats that are detected but not unpacked, and that take more than a pattern of their first bytes to detect. The
// others are in unopened.ts.
import { LITTLE_ENDIAN_32, layout } from "../../formats/layout.ts";
import type { ByteSource } from "../../formats/source.ts";
import type { UnopenedFormat } from "./unopened.ts";

export const DMG: UnopenedFormat = { format: "DMG", command: "7z x FILE" };
const MSI: UnopenedFormat = { format: "MSI", command: "msiextract FILE" };
export const SPLIT_FIRMWARE: UnopenedFormat = {
  format: "Qualcomm split firmware",
  command: "pil-squasher whole.mbn FILE",
};
export const THIN_ARCHIVE: UnopenedFormat = { format: "thin ar", command: "ar t FILE | xargs ar rc whole.a" };

/** A DMG ends in this block: the magic, version 4, and its own size. */
const KOLY = { size: 512, start: Buffer.from("koly\0\0\0\x04\0\0\x02\0", "latin1") } as const;
/** It starts with its first block of data, which is most often in zlib or LZFSE. */
const DMG_STARTS = ["\x78\x01", "\x78\x5e", "\x78\x9c", "\x78\xda", "bv"];

/** An installer is a compound file, as an old Word document is. The class of its root tells them apart. */
const COMPOUND_MAGIC = Buffer.from("d0cf11e0a1b11ae1", "hex");
const COMPOUND = { sectorShift: 30, firstDirectorySector: 48, size: 512, rootClass: 80 } as const;
const CLSID = layout({ first: 4, zeros: 4, rest: "address" }, { ...LITTLE_ENDIAN_32, pointerSize: 8 });
/** Of a package or a merge module, and of a patch. */
const INSTALLER_CLASSES = { firsts: [0xc1084, 0xc1086], rest: 0x46000000000000c0n };

const isCompound = (head: Buffer) => head.length >= COMPOUND.size && COMPOUND_MAGIC.compare(head, 0, 8) === 0;

export function mayBeDmgOrMsi(head: Buffer, name: string): boolean {
  return isCompound(head) || DMG_STARTS.includes(head.toString("latin1", 0, 2)) || /\.dmg$/i.test(name);
}

export function dmgOrMsi(file: ByteSource, head: Buffer, name: string): UnopenedFormat | undefined {
  if (isMsi(file, head, name)) return MSI;
  return isDmg(file) ? DMG : undefined;
}

export function isDmg(file: ByteSource): boolean {
  return file.size >= KOLY.size && file.read(file.size - KOLY.size, KOLY.start.length).equals(KOLY.start);
}

function isMsi(file: ByteSource, head: Buffer, name: string): boolean {
  if (!isCompound(head)) return false;
  if (/\.ms[imp]$/i.test(name)) return true;
  const sectorSize = 2 ** head.readUInt16LE(COMPOUND.sectorShift);
  const at = (head.readUInt32LE(COMPOUND.firstDirectorySector) + 1) * sectorSize + COMPOUND.rootClass;
  if (!file.holds(at, CLSID.size)) return false;
  const { first, rest } = CLSID.read(file, at, "the root's class");
  return INSTALLER_CLASSES.firsts.includes(first) && rest === INSTALLER_CLASSES.rest;
}
