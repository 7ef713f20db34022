// The good builds of the on-target suite. Each is a name, which lists its options, and a recipe.
import {
  CHAINED,
  FIXED,
  HIDDEN,
  MERGED,
  MINGW_FIXED,
  SIGNATURE_IN_RANGE,
} from "../../../samples/openssl/recipes/shorthand.js";
import { pairwise } from "./pairwise.js";

const LEVELS = ["-O0", "-O1", "-O2", "-O3", "-Os"];
const COUNTERS = ["pc", "pc-helper"];
const ACCESSORS = ["marker", ...COUNTERS];
const FRAMES = { frame: "-fno-omit-frame-pointer", "no-frame": "-fomit-frame-pointer" };
const GUARDS = { guard: "-fstack-protector-all", "no-guard": "-fno-stack-protector" };
const COMMON = { opt: LEVELS, frame: Object.keys(FRAMES), guard: Object.keys(GUARDS) };

const CET = "-fcf-protection=full";
const BTI = "-mbranch-protection=standard";
const BRANCH_PROTECTION = { x86_64: CET, i686: CET, aarch64: BTI };

/** What each CPU's tools can build, where that is not everything. */
const LINUX = {
  x86_64: {},
  i686: {},
  arm: {},
  thumb: {},
  aarch64: {},
  ppc: {},
  // A function's address is that of its descriptor, so it cannot serve as a marker.
  ppc64: { accessor: COUNTERS, linker: ["bfd", "gold"] },
  ppc64le: {},
  mips: {},
  mips64el: {},
  sparc64: { linker: ["bfd", "gold"] },
  s390x: { linker: ["bfd", "gold"] },
  riscv64: { accessor: ["marker"], linker: ["bfd"] },
};

function toBuild(system, cpu, row, extra = {}) {
  const { accessor, frame, guard, branches, visibility, ...rest } = row;
  const cflags = [
    FRAMES[frame],
    GUARDS[guard],
    ...(accessor === "pc-helper" ? ["-DSAMPLE_NO_INLINE"] : []),
    ...(branches === "protected" ? [BRANCH_PROTECTION[cpu]] : []),
    ...(visibility === "hidden" ? HIDDEN : []),
  ];
  const recipe = { system, cpu, ...rest, accessor: accessor?.replace("-helper", ""), cflags, ...extra };
  return { name: [system, cpu, ...Object.values(row)].join(" "), recipe };
}

const branchesOf = (cpu) => (BRANCH_PROTECTION[cpu] ? { branches: ["protected", "unprotected"] } : {});

/** lld 14 links a position-independent 32-bit PowerPC canister into a program that crashes, sealed or not. */
const toolsWork = ({ cpu, linker, output }) =>
  !(cpu === "ppc" && linker === "lld" && ["pie", "shared"].includes(output));

function linuxBuilds([cpu, limits]) {
  const dimensions = {
    cc: ["gcc", "clang"],
    linker: ["bfd", "gold", "lld"],
    output: ["exe", "static", "pie", "shared"],
    accessor: ACCESSORS,
    visibility: ["visible", "hidden"],
    ...COMMON,
    ...branchesOf(cpu),
    strip: ["symbols", "sections"],
    ...limits,
  };
  return pairwise(dimensions, (row) => toolsWork({ cpu, ...row })).map((row) => toBuild("linux", cpu, row));
}

function appleBuilds(cpu) {
  const dimensions = {
    output: ["exe", "dylib", "bundle"],
    fixups: cpu === "arm64_32" ? ["opcodes"] : ["opcodes", "chained"],
    accessor: ["marker", "pc-helper"],
    visibility: ["visible", "hidden"],
    ...COMMON,
  };
  return pairwise(dimensions).map((row) =>
    toBuild("apple", cpu, row, { ldflags: row.fixups === "chained" ? CHAINED : ["-no_fixup_chains"] }),
  );
}

/** Code for these CPUs holds absolute addresses, so its image must not move. */
const needsFixedBase = (cpu) => cpu === "i686" || cpu === "thumb";

const microsoftBuilds = (cpu) =>
  pairwise({ output: ["exe", "dll"], ...COMMON }).map((row) =>
    toBuild("microsoft", cpu, row, { ldflags: ["/release", ...(needsFixedBase(cpu) ? FIXED : [])] }),
  );

const mingwBuilds = (cpu) =>
  pairwise({ output: ["exe", "dll"], accessor: ACCESSORS, ...COMMON }).map((row) =>
    toBuild("mingw", cpu, row, {
      ldflags: needsFixedBase(cpu) ? MINGW_FIXED : [],
      // GNU ld cannot leave the relocations out of a DLL, so this one does work only at its preferred base.
      warnings: needsFixedBase(cpu) && row.output === "dll" ? ["relocation-in-range"] : [],
    }),
  );

/** The other slots and layouts, on a few targets that differ in width, byte order and format. */
const VARIANTS = { "raw slot": { stub: false }, "signature in range": SIGNATURE_IN_RANGE };
const LINUX_VARIANTS = {
  ...VARIANTS,
  "merged ranges": MERGED,
  "signature in merged range": { ...MERGED, ...SIGNATURE_IN_RANGE },
  "signature in bss": { cflags: ["-DSAMPLE_SIGNATURE_IN_BSS"] },
};

const variantsOf = (variants, targets) =>
  targets.flatMap((target) =>
    Object.entries(variants).map(([name, variant]) => ({
      name: [...Object.values(target), name].join(" "),
      recipe: { ...target, ...variant },
    })),
  );

/** As large as the real module, so that the linker cannot turn the call to the end accessor into a branch. */
const FAR_END = { inside: ["bulk.c"], cflags: ["-fPIC"] };

export const MATRIX = [
  ...Object.entries(LINUX).flatMap(linuxBuilds),
  ...["x86_64", "arm64", "arm64_32"].flatMap(appleBuilds),
  ...["i686", "x86_64", "thumb", "aarch64"].flatMap(microsoftBuilds),
  ...["i686", "x86_64"].flatMap(mingwBuilds),
  ...variantsOf(LINUX_VARIANTS, [
    { system: "linux", cpu: "x86_64", output: "pie" },
    { system: "linux", cpu: "thumb", output: "shared" },
    { system: "linux", cpu: "ppc64", output: "exe" },
  ]),
  ...variantsOf({ "calls through the GOT": FAR_END }, [
    { system: "linux", cpu: "mips", output: "static" },
    { system: "linux", cpu: "mips", output: "pie", cc: "clang", linker: "lld" },
    { system: "linux", cpu: "mips64el", output: "static", opt: "-O0" },
  ]),
  ...variantsOf({ "calls through pointers": { cflags: ["-fPIC", "-fno-plt"] } }, [
    { system: "linux", cpu: "i686", output: "pie", linker: "lld", opt: "-O0" },
    { system: "linux", cpu: "aarch64", output: "pie" },
    { system: "linux", cpu: "aarch64", output: "static", accessor: "pc" },
  ]),
  ...variantsOf({ "only the accessors called through pointers": { stub: false, cflags: ["-fno-plt"] } }, [
    { system: "linux", cpu: "aarch64", output: "pie", opt: "-O1" },
  ]),
  ...variantsOf({ "long calls": { cflags: ["-mlong-calls"] } }, [
    { system: "linux", cpu: "thumb", output: "exe", opt: "-Os" },
    { system: "linux", cpu: "arm", output: "pie" },
  ]),
  ...variantsOf({ "text slot": {}, ...VARIANTS }, [
    { system: "apple", cpu: "x86_64+arm64", output: "exe" },
    { system: "apple", cpu: "x86_64+arm64", output: "dylib" },
  ]),
  ...variantsOf(VARIANTS, [
    { system: "microsoft", cpu: "x86_64", output: "dll" },
    { system: "mingw", cpu: "x86_64", output: "exe" },
  ]),
];
