// What built/ holds. A `form` keeps something other than the linked file: see recipes/record.js.
import { INLINED } from "./recipes/build.js";

const program = (cpu, rest) => ({ cpu, rule: "static", ...rest });
const library = (cpu, rest) => ({ cpu, rule: "shared", output: "shared", ...rest });
const stripped = (recipe) => ({ ...recipe, stripped: true });

export const CATALOGUE = {
  "static-x86_64": program("x86_64"),
  "static-x86_64-sha512": program("x86_64", { hash: "sha512", cc: "clang" }),
  "static-aarch64-half": program("aarch64", { hash: "half" }),
  "static-arm": program("arm"),
  "shared-x86_64.so": library("x86_64"),
  "shared-aarch64-sha512.so": library("aarch64", { hash: "sha512" }),
  "shared-x86_64.dylib": library("x86_64", { format: "macho" }),
  "shared-aarch64.dylib": library("aarch64", { format: "macho" }),
  "shared-x86_64.dll": library("x86_64", { format: "pe" }),
  "shared-aarch64.dll": library("aarch64", { format: "pe" }),

  "stripped-x86_64-bounds.so": stripped(library("x86_64", { macros: ["INLINE_COMPARISON"] })),
  "stripped-x86_64-text-bounds.so": stripped(library("x86_64", { exports: "text", hash: "sha512" })),
  "stripped-x86_64.so": stripped(library("x86_64", { exports: "none", cc: "clang" })),
  "stripped-aarch64-half.so": stripped(library("aarch64", { exports: "none", hash: "half", cc: "clang" })),
  "stripped-thumb-bounds.so": stripped(library("thumb")),
  "stripped-x86_64-static-rule.so": stripped(program("x86_64", { output: "shared" })),

  "stripped-x86_64-gcc-O0": stripped(program("x86_64", { opt: "-O0", output: "exe", hash: "sha512" })),
  "stripped-x86_64-gcc-O2-clone": stripped(program("x86_64", { macros: ["CLONE_COMPARISON"] })),
  "stripped-x86_64-gcc-O3-inlined": stripped(program("x86_64", { opt: "-O3", macros: INLINED })),
  "stripped-x86_64-clang-O1": stripped(program("x86_64", { cc: "clang", opt: "-O1", macros: ["INLINE_COMPARISON"] })),
  "stripped-x86_64-clang-Os-inlined": stripped(
    program("x86_64", { cc: "clang", opt: "-Os", output: "exe", hash: "sha512", macros: INLINED }),
  ),
  "stripped-aarch64-gcc-Os": stripped(program("aarch64", { opt: "-Os", relocations: true })),
  "stripped-aarch64-gcc-O2-inlined": stripped(program("aarch64", { output: "exe", hash: "half", macros: INLINED })),
  "stripped-aarch64-clang-O0": stripped(program("aarch64", { cc: "clang", opt: "-O0", output: "exe" })),
  "stripped-aarch64-clang-O3-inlined": stripped(
    program("aarch64", { cc: "clang", opt: "-O3", relocations: true, macros: INLINED }),
  ),

  "bcm-x86_64.o": program("x86_64", { form: "object", hash: "sha512" }),
  "bcm-aarch64.o": program("aarch64", { form: "object", hash: "half", cc: "clang" }),
  "bcm-arm.o": program("arm", { form: "object" }),
  "unknown-hash-arm.so": library("arm", { hash: "half", macros: ["CLONE_COMPARISON"] }),
  "libcrypto-x86_64.a": program("x86_64", { form: "archive" }),
  "with-openssl-x86_64": program("x86_64", { form: "withOpenssl" }),
  "bcm-relocations.o": program("aarch64", { form: "object", relocations: true }),
};
