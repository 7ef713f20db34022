// The compiler and linker options that take the next argument as their value, which must not be mistaken for an input.

export const nameSet = (names: string): ReadonlySet<string> => new Set(names.trim().split(/\s+/));

/** Linker options that Apple's compiler driver also accepts. */
const APPLE_VALUE_OPTIONS = `
  -arch -rpath -framework -weak_framework -weak_library -install_name -compatibility_version -current_version -undefined
  -bundle_loader -exported_symbols_list -unexported_symbols_list -force_load -filelist -init -image_base
`;

const COMPILER_VALUE_OPTIONS = nameSet(`${APPLE_VALUE_OPTIONS}
  -o -x -l -L -I -D -U -B -F -G -T -A -e -u -z -MF -MT -MQ -MJ -include -include-pch -imacros -isystem -iquote
  -idirafter -iprefix -iwithprefix -iwithprefixbefore -imultilib -isysroot -iframework -cxx-isystem -specs -wrapper
  -dumpdir -dumpbase -dumpbase-ext -aux-info -target -gcc-toolchain -resource-dir -arch -mllvm -Xclang -Xassembler
  -Xpreprocessor -Xlinker --param --sysroot --output --language --config --std --specs
`);

/** GNU ld, gold, lld and Apple's ld. A long option may have one dash or two, and stands here with one. */
const LINKER_VALUE_OPTIONS = nameSet(`${APPLE_VALUE_OPTIONS}
  -o -l -L -T -R -e -u -y -z -m -h -b -f -F -I -output -library -library-path -sysroot -script -default-script -dT
  -exclude-libs -exclude-symbols -exclude-modules-for-implib -just-symbols -out-implib -output-def -Map -soname
  -rpath-link -dynamic-linker -dynamic-list -version-script -retain-symbols-file -dependency-file -reproduce
  -trace-symbol -wrap -defsym -entry -fini -format -auxiliary -filter -plugin -plugin-opt -mllvm -rsp-quoting
  -why-extract -symbol-ordering-file -syslibroot -map -order_file -why_live -dependency_info -object_path_lto
  -lto_library -final_output -load_hidden -needed_library -reexport_library -upward_library
`);

/** gcc and clang have a long name for many of their options that take a value. */
const SHORT_NAMES: ReadonlyMap<string, string> = new Map([
  ["--assert", "-A"],
  ["--define-macro", "-D"],
  ["--entry", "-e"],
  ["--for-assembler", "-Xassembler"],
  ["--for-linker", "-Xlinker"],
  ["--force-link", "-u"],
  ["--imacros", "-imacros"],
  ["--include", "-include"],
  ["--include-directory", "-I"],
  ["--include-directory-after", "-idirafter"],
  ["--include-prefix", "-iprefix"],
  ["--include-with-prefix", "-iwithprefix"],
  ["--library-directory", "-L"],
  ["--prefix", "-B"],
  ["--undefine-macro", "-U"],
]);

/** Maps a long alias to the short option, and splits off a value that follows its `=`. Anything else is unchanged. */
export function shortSpelling(text: string): { name: string; attached?: string } {
  const [, long = "", attached] = /^(--[a-z-]+)(?:=(.*))?$/s.exec(text) ?? [];
  const name = SHORT_NAMES.get(long);
  return name === undefined ? { name: text } : { name, attached };
}

/** Normalises a long linker option to the one dash that the tables use. */
export const withOneDash = (text: string): string => text.replace(/^--(?=\w\w)/, "-");

export function takesValue(reader: "compiler" | "linker", text: string): boolean {
  return reader === "compiler" ? COMPILER_VALUE_OPTIONS.has(text) : LINKER_VALUE_OPTIONS.has(withOneDash(text));
}
