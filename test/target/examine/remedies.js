// Faulty builds, each with the words of its finding's remedy that fix it. remedies.test.js checks that the remedy has
// those very words, and builds with them.
import { FAULTS } from "../../../samples/openssl/recipes/faults.js";
import { apple, library, linux, microsoft, mingw, NO_ASLR } from "../../../samples/openssl/recipes/shorthand.js";

const POINTER = { inside: ["faults/pointer.c"] };
const DLL = { output: "dll" };
const SECTIONS = { cflags: ["-ffunction-sections"] };
const AWARE = "-DFIPS_REF_POINT_IS_CROSS_COMPILER_AWARE";

const recipeOf = (name) => FAULTS[name].recipe;

/** Apple's linker is called directly here, and not through the compiler. */
function forLinker({ system }, flags) {
  return system === "apple" ? flags.flatMap((flag) => flag.replace("-Wl,", "").split(",")) : flags;
}

const plus = (recipe, list, flags) => ({ ...recipe, [list]: [...(recipe[list] ?? []), ...forLinker(recipe, flags)] });

function adding(list) {
  return (code, name, faulty, words) => {
    const fixed = plus(faulty, list, words.split(" "));
    return { code, name, words, faulty, fixed, changesModule: list === "cflags" };
  };
}

/** `rest` is what the last flag takes after it. */
function dropping(list) {
  return (code, name, fixed, words, rest = "") => {
    const faulty = plus(fixed, list, (words + rest).split(" "));
    return { code, name: `${name}, without ${words}`, words, faulty, fixed, changesModule: list === "cflags" };
  };
}

const compileWith = adding("cflags");
const linkWith = adding("ldflags");
const compileWithout = dropping("cflags");
const linkWithout = dropping("ldflags");

export const NOT_PIC = recipeOf("reloc-not-pic.so");
const MICROSOFT_DLL = "/FIXED /DYNAMICBASE:NO /BASE:0xFB00000";
const MINGW_PROGRAM = "-Wl,--disable-dynamicbase,--disable-reloc-section";
const BELOW_4_GIB = "-Wl,--image-base,0x10000000 -Wl,--disable-dynamicbase";
/** The fix for a MinGW DLL is to link the module into a program. */
const fromMingwDll = (name, cpu, rest) => ({
  ...linkWith("relocation-in-range", name, mingw(cpu, rest), MINGW_PROGRAM),
  faulty: mingw(cpu, { ...DLL, ...rest }),
});
const folded = (system, ldflags, rest) =>
  system("x86_64", { cc: "clang", accessor: "marker", ...SECTIONS, ldflags, ...rest });
const AUTO_IMPORT = mingw("x86_64", { inside: ["faults/imported.c"], cflags: ["-mcmodel=small"] });
const PEEKING = recipeOf("copy-relocation");
const KEEP_TOGETHER = "-fno-reorder-functions -fno-reorder-blocks-and-partition -fno-merge-constants";
const ASSEMBLY = library("thumb", POINTER);
const inAssembly = (words, fixed) => ({
  code: "relocation-in-range",
  name: `assembly: ${words}`,
  words,
  faulty: ASSEMBLY,
  fixed,
});

export const REBUILDS = [
  compileWith("relocation-in-range", "gcc", NOT_PIC, "-fPIC"),
  compileWith("relocation-in-range", "clang", { ...NOT_PIC, cc: "clang" }, "-fPIC"),
  inAssembly("make it PC-relative", plus(ASSEMBLY, "cflags", ['-DSAMPLE_POINTER_TARGET="holds_pointer - ."'])),
  inAssembly("move it to .data.rel.ro", plus(ASSEMBLY, "cflags", ["-DSAMPLE_POINTER_IN_RELRO"])),
  inAssembly(
    "link the module into a program with -no-pie",
    linux("thumb", { ...POINTER, output: "exe", cflags: ["-fPIC"] }),
  ),
  linkWith("relocation-in-range", "a Microsoft program", microsoft("i686"), "/FIXED /DYNAMICBASE:NO"),
  linkWith("relocation-in-range", "a Microsoft DLL", microsoft("i686", DLL), MICROSOFT_DLL),
  linkWith(
    "relocation-in-range",
    "a Microsoft DLL without ASLR",
    microsoft("x86_64", { ...DLL, ...POINTER, ldflags: NO_ASLR }),
    MICROSOFT_DLL,
  ),
  linkWith("relocation-in-range", "a MinGW program", mingw("i686"), MINGW_PROGRAM),
  fromMingwDll("a MinGW DLL", "x86_64", POINTER),
  fromMingwDll("a MinGW DLL that those flags left movable", "i686", { ldflags: [MINGW_PROGRAM] }),
  {
    code: "relocation-in-range",
    name: "imported data",
    words: "__declspec(dllimport)",
    faulty: AUTO_IMPORT,
    fixed: plus(AUTO_IMPORT, "cflags", ["-DSAMPLE_IMPORTED=__declspec(dllimport)"]),
    changesModule: true,
  },
  compileWith("no-reference-point", "AArch64", recipeOf("null-accessor"), AWARE),
  compileWith("unknown-instruction", "markers", recipeOf("unknown-instruction"), AWARE),
  linkWith("bad-range", "folded by gold", folded(library, ["-Wl,--icf=all"], { linker: "gold" }), "-Wl,--icf=none"),
  linkWith("bad-range", "folded by lld", folded(library, ["-Wl,--icf=all"], { linker: "lld" }), "-Wl,--icf=none"),
  linkWith("bad-range", "folded for Apple", folded(apple, ["--icf=all"]), "-Wl,-no_deduplicate"),
  linkWith("bad-range", "folded for Microsoft", folded(microsoft, ["/opt:icf"]), "/OPT:NOICF"),
  linkWith("bad-range", "a narrow mask", recipeOf("narrow-mask.exe"), BELOW_4_GIB),
  linkWithout("bad-range", "GNU ld", linux("x86_64", SECTIONS), "-Wl,--sort-section=name"),
  compileWithout("missing-marker", "gcc", linux("x86_64"), "-flto"),
  linkWith("execute-only-range", "lld", recipeOf("execute-only.so"), "-Wl,--no-execute-only"),
  linkWith(
    "execute-only-range",
    "Microsoft",
    microsoft("x86_64", { ldflags: ["/section:fipstx,E"] }),
    "/SECTION:fipstx,ER",
  ),
  linkWithout("writable-range", "GNU ld", library("x86_64", { ldflags: ["-nostdlib"] }), "-Wl,-N"),
  linkWithout("writable-range", "Apple", apple("x86_64"), "-Wl,-segprot", ",__TEXT,rwx,rwx"),
  linkWithout("writable-range", "Microsoft", microsoft("x86_64"), "/SECTION", ":fipsro,RW"),
  {
    code: "copy-relocation",
    name: "gcc",
    words: "-fPIC",
    faulty: PEEKING,
    fixed: { ...PEEKING, host: plus(PEEKING.host, "cflags", ["-fPIC"]) },
  },
  compileWith("unprotected-code", "gcc", linux("x86_64", { inside: ["faults/cold.c"] }), KEEP_TOGETHER),
  compileWithout(
    "unprotected-code",
    "gcc",
    linux("x86_64", { inside: ["faults/assembly.c"] }),
    "-ffunction-sections -fdata-sections",
  ),
];
