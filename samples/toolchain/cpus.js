// The Linux targets, by Debian's name for their tools. The host is x86-64.

export const CPUS = {
  x86_64: { triple: "x86_64-linux-gnu" },
  i686: { triple: "i686-linux-gnu", qemu: "qemu-i386" },
  arm: { triple: "arm-linux-gnueabihf", qemu: "qemu-arm", cflags: ["-marm"] },
  thumb: { triple: "arm-linux-gnueabihf", qemu: "qemu-arm", cflags: ["-mthumb"] },
  aarch64: { triple: "aarch64-linux-gnu", qemu: "qemu-aarch64" },
  ppc: { triple: "powerpc-linux-gnu", qemu: "qemu-ppc", cflags: ["-msecure-plt"] },
  ppc64: { triple: "powerpc64-linux-gnu", qemu: "qemu-ppc64" },
  ppc64le: { triple: "powerpc64le-linux-gnu", qemu: "qemu-ppc64le" },
  mips: { triple: "mips-linux-gnu", qemu: "qemu-mips" },
  mips64el: { triple: "mips64el-linux-gnuabi64", qemu: "qemu-mips64el" },
  sparc64: { triple: "sparc64-linux-gnu", qemu: "qemu-sparc64", pageSize: 8192 },
  s390x: { triple: "s390x-linux-gnu", qemu: "qemu-s390x" },
  riscv64: { triple: "riscv64-linux-gnu", qemu: "qemu-riscv64" },
};

const ARCHS = { i686: "x86", thumb: "arm", arm64: "aarch64", ppc64le: "ppc64", mips64el: "mips64" };

/** What a result calls the CPU of a recipe. */
export const archOf = (cpu) => ARCHS[cpu] ?? cpu;

/** The command that runs a Linux program of that CPU, with variables that only the program sees. */
export function onCpu(cpu, command, variables = []) {
  const { triple, qemu } = CPUS[cpu];
  if (!qemu) return ["env", ...variables, ...command];
  // Without the library path, a guest's ld.so may pick the host's libraries from the host's cache.
  const settings = [`LD_LIBRARY_PATH=/usr/${triple}/lib`, ...variables].flatMap((variable) => ["-E", variable]);
  return [qemu, "-L", `/usr/${triple}`, ...settings, ...command];
}
