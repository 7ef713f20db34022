// What built/ holds. `twin` and `noSections` ask for stripped copies too, `extras` for more of the build's files.
import { CANISTER, CANISTER_ARCHIVE } from "./recipes/canister.js";
import { FAULTS } from "./recipes/faults.js";
import {
  apple,
  CHAINED,
  FIXED,
  HIDDEN,
  library,
  linux,
  MERGED,
  MINGW_FIXED,
  microsoft,
  mingw,
  SIGNATURE_IN_RANGE,
} from "./recipes/shorthand.js";

const twin = true;
const VARIETY = ["variety.c"];
const POINTER = ["faults/pointer.c"];

export const CATALOGUE = {
  "x86_64-pie": linux("x86_64", { twin, extras: { canister: CANISTER } }),
  "x86_64-exe-O0": linux("x86_64", { output: "exe", opt: "-O0", linker: "gold", twin }),
  "x86_64.so": library("x86_64", { cc: "clang", linker: "lld", twin, noSections: true }),
  "x86_64-hidden.so": library("x86_64", { cflags: HIDDEN, linker: "gold", twin }),
  "i686-pie": linux("i686", { opt: "-O0", twin }),
  "arm-exe": linux("arm", { output: "exe", twin }),
  "arm-pc.so": library("arm", { accessor: "pc", cc: "clang", linker: "lld" }),
  "thumb.so": library("thumb", { twin, noSections: true }),
  "thumb-pc": linux("thumb", { accessor: "pc", opt: "-O0" }),
  "aarch64-pie": linux("aarch64", { accessor: "pc", cflags: ["-mbranch-protection=standard"], linker: "lld" }),
  "aarch64-hidden.so": library("aarch64", { cc: "clang", linker: "lld", cflags: HIDDEN, twin }),
  "ppc.so": library("ppc", { twin }),
  "ppc64-pie": linux("ppc64", { twin }),
  "ppc64le.so": library("ppc64le", { opt: "-O0" }),
  "mips.so": library("mips", { twin }),
  "mips64el-pie": linux("mips64el", { accessor: "pc" }),
  "sparc64.so": library("sparc64", { opt: "-O0", twin }),
  "s390x-pie": linux("s390x", { twin }),
  "riscv64.so": library("riscv64"),

  "raw-slot": linux("thumb", { stub: false, twin }),
  "signature-in-range": linux("thumb", SIGNATURE_IN_RANGE),
  "merged-ranges.so": library("thumb", MERGED),
  "reloc-outside.so": library("thumb", { before: POINTER, after: POINTER, ldflags: ["-Wl,-z,notext"] }),
  "variety-thumb.so": library("thumb", {
    inside: VARIETY,
    cflags: ["-funwind-tables"],
    extras: { canister: CANISTER },
  }),
  "variety-arm64.dylib": apple("arm64", {
    output: "dylib",
    inside: VARIETY,
    extras: { canister: `arm64/${CANISTER_ARCHIVE}` },
  }),
  "variety-x64.dll": microsoft("x86_64", { output: "dll", inside: VARIETY, extras: { canister: CANISTER_ARCHIVE } }),
  unprotected: linux("x86_64", { inside: ["faults/cold.c"], linker: "gold", extras: { canister: CANISTER } }),

  "macos-x86_64": apple("x86_64", { cflags: HIDDEN, twin }),
  "macos-x86_64.bundle": apple("x86_64", { output: "bundle", accessor: "pc", opt: "-O0" }),
  "macos-arm64-chained": apple("arm64", { ldflags: CHAINED }),
  "macos-universal.dylib": apple("x86_64+arm64", { output: "dylib", ldflags: CHAINED, twin }),
  "watchos-arm64_32.dylib": apple("arm64_32", { output: "dylib" }),

  "msvc-x86.dll": microsoft("i686", { output: "dll", ldflags: FIXED }),
  "msvc-x64.exe": microsoft("x86_64", { extras: { map: "sample.map" } }),
  "msvc-x64-checksum.dll": microsoft("x86_64", { output: "dll", ldflags: ["/release"] }),
  "msvc-x64-raw-slot.exe": microsoft("x86_64", { stub: false, extras: { map: "sample.map" } }),
  "msvc-arm.exe": microsoft("thumb", { ldflags: FIXED }),
  "msvc-arm64.dll": microsoft("aarch64", { output: "dll" }),
  "mingw-x86.exe": mingw("i686", { ldflags: MINGW_FIXED, twin }),
  "mingw-x64.dll": mingw("x86_64", { output: "dll", twin }),

  ...FAULTS,
};
