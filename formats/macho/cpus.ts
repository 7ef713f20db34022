// The names of CPUs, from the numbers of <mach/machine.h>.

const CPU_ARCH_ABI64 = 0x1000000;
const CPU_ARCH_ABI64_32 = 0x2000000;
const CPU_TYPE = { X86: 7, ARM: 12, POWERPC: 18 } as const;
const CPU_TYPE_ARM64_32 = CPU_TYPE.ARM | CPU_ARCH_ABI64_32;
/** The top byte of cpusubtype holds feature flags. */
const CPU_SUBTYPE_MASK = 0xff000000;

const ARCHS: Readonly<Record<number, string>> = {
  [CPU_TYPE.X86]: "x86",
  [CPU_TYPE.X86 | CPU_ARCH_ABI64]: "x86_64",
  [CPU_TYPE.ARM]: "arm",
  [CPU_TYPE.ARM | CPU_ARCH_ABI64]: "aarch64",
  [CPU_TYPE_ARM64_32]: "aarch64",
  [CPU_TYPE.POWERPC]: "ppc",
  [CPU_TYPE.POWERPC | CPU_ARCH_ABI64]: "ppc64",
};

/** Apple's names, keyed by `Image.arch`, or by that and the cpusubtype. */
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

interface CpuFields {
  readonly cputype: number;
  readonly cpusubtype: number;
}

export function archOf({ cputype }: CpuFields): string {
  return ARCHS[cputype] ?? `cpu-${cputype}`;
}

/** As lipo names it, which tells apart slices for one instruction set. */
export function appleName(cpu: CpuFields): string {
  if (cpu.cputype === CPU_TYPE_ARM64_32) return "arm64_32";
  const arch = archOf(cpu);
  const subtype = cpu.cpusubtype & ~CPU_SUBTYPE_MASK;
  return APPLE_NAMES[`${arch}/${subtype}`] ?? APPLE_NAMES[arch] ?? arch;
}
