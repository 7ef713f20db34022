// Short ways to write a recipe.

const of =
  (system) =>
  (cpu, rest = {}) => ({ system, cpu, ...rest });

export const linux = of("linux");
export const apple = of("apple");
export const microsoft = of("microsoft");
export const mingw = of("mingw");
export const library = (cpu, rest) => linux(cpu, { output: "shared", ...rest });

export const ld64 = (cpu, rest) => apple(cpu, { linker: "ld64", ...rest });

export const IOS = { platform: "ios", version: "16.0" };
export const HIDDEN = ["-fvisibility=hidden"];
export const CHAINED = ["-fixup_chains"];
export const SIGNATURE_IN_RANGE = { stub: false, cflags: ["-DSAMPLE_SIGNATURE_IN_RANGE"] };
export const MERGED = { script: "merged.ld" };
export const NO_ASLR = ["/dynamicbase:no", "/fixed:no"];
export const FIXED = ["/fixed", "/base:0xfb00000"];
export const MINGW_FIXED = ["-Wl,--disable-dynamicbase,--disable-reloc-section"];
/** A base that no sample prefers. It is where samples/toolchain/loader puts an image that asks for ASLR. */
export const OTHER_BASE = "0x23450000";
