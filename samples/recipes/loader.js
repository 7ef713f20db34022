// Builds samples/loader for a CPU when it is first needed, and runs Mach-O and PE samples through it.
import { join } from "node:path";
import { CPUS, onCpu } from "./cpus.js";
import { source, step } from "./tools.js";

const SOURCES = ["main", "pe", "macho", "macho_linkedit"].map((name) => source(`loader/${name}.c`));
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
