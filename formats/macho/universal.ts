// A universal file: a big-endian table of slices, each a whole Mach-O file or static library.
import { FormatError } from "../format-error.ts";
import { BIG_ENDIAN_32, BIG_ENDIAN_64, layout } from "../layout.ts";
import type { ByteSource } from "../source.ts";

const FAT_MAGIC = 0xcafebabe;
const FAT_MAGIC_64 = 0xcafebabf;
const FAT_HEADER = { magic: 4, nfat_arch: 4 } as const;
const FAT_ARCH = { cputype: 4, cpusubtype: 4, offset: "size", size: "size", align: "size" } as const;
/** A Java class file has the same magic, and a version of 45 or more in place of the count. */
const FIRST_JAVA_VERSION = 45;
const CPU_SUBTYPE_MASK = 0xffffff;

const ARCHS: Readonly<Record<number, string>> = {
  7: "x86",
  16777223: "x86_64",
  12: "arm",
  16777228: "aarch64",
  33554444: "aarch64",
  18: "ppc",
  16777234: "ppc64",
};
const APPLE_NAMES: Readonly<Record<string, string>> = {
  x86: "i386",
  aarch64: "arm64",
  "aarch64/2": "arm64e",
  "x86_64/8": "x86_64h",
  "arm/6": "armv6",
  "arm/9": "armv7",
  "arm/11": "armv7s",
  "arm/12": "armv7k",
};

interface Cpu {
  readonly cputype: number;
  readonly cpusubtype: number;
}

export function archOf({ cputype }: Cpu): string {
  return ARCHS[cputype] ?? `cpu-${cputype}`;
}

/** As lipo names it, which tells apart slices for one instruction set. */
export function appleName(cpu: Cpu): string {
  if (cpu.cputype === 0x200000c) return "arm64_32";
  const arch = archOf(cpu);
  return APPLE_NAMES[`${arch}/${cpu.cpusubtype & CPU_SUBTYPE_MASK}`] ?? APPLE_NAMES[arch] ?? arch;
}

export function isUniversal(head: Buffer): boolean {
  if (head.length < 8) return false;
  const magic = head.readUInt32BE(0);
  return (magic === FAT_MAGIC || magic === FAT_MAGIC_64) && head.readUInt32BE(4) < FIRST_JAVA_VERSION;
}

/** In file order. */
export function universalSlices(source: ByteSource): { name: string; source: ByteSource }[] {
  const header = layout(FAT_HEADER, BIG_ENDIAN_32);
  const { magic, nfat_arch } = header.read(source, 0, "the universal header");
  if (nfat_arch === 0) throw new FormatError("the universal header lists no slices");
  const arch = layout(FAT_ARCH, magic === FAT_MAGIC_64 ? BIG_ENDIAN_64 : BIG_ENDIAN_32);
  const entries = [...arch.each(source.slice(header.size, nfat_arch * arch.size, "the table of slices"))];
  let end = header.size + nfat_arch * arch.size;
  return entries
    .sort((a, b) => a.offset - b.offset)
    .map((entry) => {
      const name = appleName(entry);
      if (entry.offset < end)
        throw new FormatError(`slice ${name} at offset ${entry.offset} overlaps what lies before it`);
      end = entry.offset + entry.size;
      return { name, source: source.slice(entry.offset, entry.size, `slice ${name}`) };
    });
}
