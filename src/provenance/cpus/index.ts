import type { Image } from "../../../formats/image.ts";
import { elfAArch64, machOArm64 } from "./aarch64/index.ts";
import { elfArm, machOArm } from "./arm/index.ts";
import type { Cpu } from "./cpu.ts";
import { elfX64, elfX86, machOX64, machOX86, peX64, peX86 } from "./x86/index.ts";

/** By format, CPU and the size of a pointer. */
const CPUS = new Map<string, Cpu>([
  ["elf x86 4", elfX86],
  ["elf x86_64 8", elfX64],
  ["elf arm 4", elfArm],
  ["elf aarch64 8", elfAArch64],
  ["macho x86 4", machOX86],
  ["macho arm 4", machOArm],
  ["macho x86_64 8", machOX64],
  ["macho aarch64 8", machOArm64],
  ["pe x86 4", peX86],
  ["pe x86_64 8", peX64],
]);

export function cpuOf({ format, arch, pointerSize, littleEndian, slice }: Image): Cpu | undefined {
  // arm64e is left out because its pointers are signed (pointer authentication), which the proof does not model.
  return littleEndian && slice !== "arm64e" ? CPUS.get(`${format} ${arch} ${pointerSize}`) : undefined;
}
