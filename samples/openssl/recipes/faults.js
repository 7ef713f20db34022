// Builds that go wrong as real ones do, each with the finding that it should get and the build that mends it.

import { step } from "../../toolchain/tools.js";
import { CANISTER, moduleSources, STUB } from "./canister.js";
import { apple, CHAINED, FIXED, library, linux, MINGW_FIXED, microsoft, mingw, NO_ASLR } from "./shorthand.js";

const POINTER = ["faults/pointer.c"];
const TEXT_RELOCATIONS = ["-Wl,-z,notext"];
const IMPORT = { cflags: ['-DSAMPLE_POINTER_TARGET="_elsewhere"'], ldflags: ["-undefined", "dynamic_lookup"] };

/** `change` breaks the good recipe `remedy`. */
const fault = (code, remedy, change) => ({ code, remedy, recipe: { ...remedy, ...change } });
/** The remedy moves the pointer out of the module. */
const pointer = (good) => fault("relocation-in-range", { ...good, after: POINTER }, { inside: POINTER, after: [] });
const textPointer = (cpu, linker, ...ldflags) =>
  pointer(library(cpu, { linker, ldflags: [...TEXT_RELOCATIONS, ...ldflags] }));
/** Only Android reads these tables. */
const packed = (cpu, kind) => ({ ...textPointer(cpu, "lld", `-Wl,--pack-dyn-relocs=${kind}`), runnable: false });
const aslr = (cpu, rest) =>
  fault("relocation-in-range", microsoft(cpu, { output: "dll", ldflags: FIXED, ...rest }), { ldflags: [] });
const preferredBase = (cpu, rest) => ({
  ...fault("relocation-in-range", microsoft(cpu, { output: "dll", ldflags: FIXED, ...rest }), { ldflags: NO_ASLR }),
  severity: "warning",
});

/** A second module whose names are all local, as when two static libraries each bring their own. */
const SECOND_MODULE = {
  beforeLink: (dir) => step(["objcopy", "--wildcard", "--localize-symbol=*", CANISTER, "second.o"], { cwd: dir }),
  ldflags: ["second.o"],
};

export const FAULTS = {
  "reloc-rel.so": textPointer("thumb", "bfd"),
  "reloc-rela.so": textPointer("x86_64", "bfd"),
  "reloc-rela-big-endian.so": textPointer("ppc64", "bfd"),
  "reloc-relr.so": textPointer("x86_64", "bfd", "-Wl,-z,pack-relative-relocs"),
  "reloc-relr-32.so": textPointer("i686", "bfd", "-Wl,-z,pack-relative-relocs"),
  "reloc-android-rel.so": packed("arm", "android"),
  "reloc-android-rela.so": packed("aarch64", "android"),
  "reloc-not-pic.so": fault("relocation-in-range", library("i686"), {
    cflags: ["-fno-pic"],
    ldflags: TEXT_RELOCATIONS,
  }),
  "reloc-rebase.dylib": pointer(apple("x86_64", { output: "dylib" })),
  "reloc-bind.dylib": pointer(apple("x86_64", { output: "dylib", ...IMPORT })),
  "reloc-chained.dylib": pointer(apple("x86_64", { output: "dylib", ldflags: CHAINED })),
  "reloc-aslr-x86.dll": aslr("i686"),
  "reloc-aslr-x64.dll": aslr("x86_64", { inside: POINTER }),
  "reloc-aslr-arm.dll": aslr("thumb"),
  "reloc-aslr-arm64.dll": fault("relocation-in-range", microsoft("aarch64", { output: "dll" }), { inside: POINTER }),
  "reloc-aslr-mingw.exe": fault("relocation-in-range", mingw("i686", { ldflags: MINGW_FIXED }), { ldflags: [] }),
  "preferred-base-x86.dll": preferredBase("i686"),
  "preferred-base-x64.dll": preferredBase("x86_64", { inside: POINTER }),
  "null-accessor": fault("no-reference-point", linux("aarch64"), { accessor: "null" }),
  "folded-markers.so": fault(
    "bad-range",
    library("aarch64", { cc: "clang", linker: "lld", cflags: ["-ffunction-sections"] }),
    { ldflags: ["-Wl,--icf=all"] },
  ),
  "reversed.so": fault("bad-range", library("thumb"), { sources: moduleSources().reverse() }),
  "narrow-mask.exe": fault("bad-range", mingw("x86_64"), { cflags: ["-DSAMPLE_NARROW_MASK"] }),
  "missing-marker": fault("missing-marker", linux("x86_64", { linker: "gold" }), {
    sources: [...moduleSources().slice(0, -1), "faults/end_without_marker.c"],
    cflags: ["-DFIPS_rodata_end=sample_unmarked_end"],
  }),
  "duplicate-marker": fault("duplicate-marker", linux("x86_64", { linker: "gold" }), SECOND_MODULE),
  "unknown-instruction": fault("unknown-instruction", linux("x86_64", { linker: "gold" }), {
    sources: ["faults/start_with_cpuid.c", ...moduleSources().slice(1)],
  }),
  "signature-in-bss": fault("no-slot", linux("thumb", { cflags: ["-DSAMPLE_SIGNATURE_IN_BSS"] }), { stub: false }),
  "slot-in-range": fault("slot-in-range", linux("thumb"), { stub: false, inside: [STUB] }),
  "copy-relocation": {
    ...fault("copy-relocation", library("x86_64", { host: { output: "exe" } }), {
      host: { output: "exe", sources: ["faults/peek.c"] },
    }),
    inHost: true,
  },
  "execute-only.so": fault("execute-only-range", library("aarch64", { cc: "clang", linker: "lld" }), {
    ldflags: ["-Wl,--execute-only"],
  }),
  "writable-range": {
    ...fault("writable-range", linux("thumb"), { script: "faults/writable.ld" }),
    severity: "warning",
  },
};
