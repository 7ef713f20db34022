// Builds samples/toolchain/loader for a CPU when it is first needed, and runs Mach-O and PE samples through it.
import { join } from "node:path";
import { CPUS, onCpu } from "./cpus.js";
import { inSamples, step } from "./tools.js";

/** What a freestanding build links in place of a C library. */
export const RUNTIME = inSamples("toolchain/loader/runtime.c");
const SOURCES = ["main", "pe", "macho", "macho_linkedit"].map((name) => inSamples(`toolchain/loader/${name}.c`));
const built = new Map();

/** The command that runs `file` on a Linux CPU, at `base` if given. The loader is kept in `root`. */
export async function throughLoader(root, cpu, file, base) {
  const loader = join(root, `loader-${cpu}`);
  if (!built.has(loader)) {
    // As a PIE, the loader and its randomly placed heap keep clear of the low addresses that the samples need.
    built.set(loader, step([`${CPUS[cpu].triple}-gcc`, "-O1", "-fPIE", "-pie", "-o", loader, ...SOURCES]));
  }
  await built.get(loader);
  return onCpu(cpu, [loader, file, ...(base ? [base] : [])]);
}
