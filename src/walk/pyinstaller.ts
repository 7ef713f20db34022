// Detects a program that PyInstaller made in its one-file mode. Python and all the libraries that the program needs are
// compressed in an archive inside it, which is not unpacked here.
//
// The archive ends with a cookie: a magic, and then the archive's length, the offset and the length of its table of
// contents, and Python's version, as 4 big-endian bytes each. In an ELF file the archive is the section `pydata`.
// Elsewhere it is at the end of the file, though a code signature may follow it.
import type { Image } from "../../formats/image.ts";
import type { ByteSource } from "../../formats/source.ts";
import type { UnopenedFormat } from "./unopened.ts";

export const PYINSTALLER: UnopenedFormat = {
  format: "PyInstaller program",
  command: "pyinstxtractor-ng FILE",
};

const MAGIC = Buffer.from("MEI\x0c\x0b\x0a\x0b\x0e", "latin1");
const COOKIE = { length: 8, tocOffset: 12, tocLength: 16, minSize: 24, maxSize: 88 } as const;
/** How far from the end the cookie is looked for. A Mach-O signature has 32 bytes for each page of 4096. */
const tailSize = (file: ByteSource, { format }: Image) =>
  format === "elf" ? 8 * 1024 : 64 * 1024 + (format === "macho" ? Math.min(file.size >>> 6, 16 * 1024 * 1024) : 0);

export function isPyInstallerProgram(file: ByteSource, image: Image): boolean {
  if (image.kind !== "executable") return false;
  const section = image.sectionInFile?.("pydata");
  const end = Math.min(section ? section.offset + section.size : file.size, file.size);
  const start = Math.max(end - tailSize(file, image), 0);
  const tail = file.peek(start, end - start);
  const at = tail.lastIndexOf(MAGIC);
  if (at < 0 || at + COOKIE.minSize > tail.length) return false;
  // The launcher's own code holds the magic too, but no numbers that fit together follow it there.
  const field = (offset: number) => tail.readUInt32BE(at + offset);
  const cookieSize = field(COOKIE.length) - field(COOKIE.tocOffset) - field(COOKIE.tocLength);
  return cookieSize === COOKIE.minSize || cookieSize === COOKIE.maxSize;
}
