import { delimiter } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { isFinalLink, namedOutput, parseCommandLine, toWords } from "../../src/link/arguments.ts";
import { withoutBatchFile } from "../../src/link/command.ts";
import { quoteGnu, splitGnu, splitWindows } from "../../src/link/words.ts";
import { project } from "./project.js";

const parse = (line) => parseCommandLine(line.split(" ")).args;

test.each([
  ["  a\tb\nc ", ["a", "b", "c"]],
  [String.raw`'my app.o' my\ lib.a -L"a b"/c`, ["my app.o", "my lib.a", "-La b/c"]],
  [String.raw`"" "it's" 'say "x"' "a\"b" a\\b`, ["", "it's", 'say "x"', 'a"b', "a\\b"]],
  [String.raw`'it'\''s' $HOME;*`, ["it's", "$HOME;*"]],
  ['"never closed', ["never closed"]],
])("gcc's quoting: %s", (text, words) => expect(splitGnu(text)).toEqual(words));

test("a quoted word is read back as it was", () => {
  const word = fc.string({ unit: fc.constantFrom(..."a \t\n\"'\\é") });
  const readsBack = (words) => {
    expect(splitGnu(words.map(quoteGnu).join("\n"))).toEqual(words);
  };
  fc.assert(fc.property(fc.array(word), readsBack), { seed: 1 });
});

test.each([
  [String.raw`/Fo"C:\my dir\a.obj" \\server\b.lib it's`, [String.raw`/FoC:\my dir\a.obj`, "\\\\server\\b.lib", "it's"]],
  [String.raw`a\\\"b c`, ['a\\"b', "c"]],
  [String.raw`a\\\\"b c" d`, ["a\\\\b c", "d"]],
  [String.raw`"C:\dir\\" ""`, ["C:\\dir\\", ""]],
  ['a"b"" c d', ['ab" c d']],
])("Microsoft's quoting: %s", (text, words) => expect(splitWindows(text)).toEqual(words));

test.each([
  ["a.o -o app", "app"],
  ["a.o -oapp", "app"],
  ["a.o --output=app", "app"],
  ["-o first a.o -o app", "app"],
  ["a.o -Wl,-o,app -o other", "app"],
  ["a.o -o app -Xlinker -object_path_lto -Xlinker lto.o", "app"],
  ["a.o -MF -o.d", undefined],
])("the output of %s", (line, output) => expect(namedOutput(parse(line))).toBe(output));

test.each(["a.c", "a.o -Xlinker -E", "a.o -Wl,-S,-M", "a.c -MD -MF a.d", "a.o -o -c", "-lapp", "-x c -", "-v a.o"])(
  "%s is a final link",
  (line) => expect(isFinalLink(parse(line))).toBe(true),
);

test.each([
  "-c a.c",
  "a.c -E",
  "-S a.c",
  "-MM a.c",
  "-r a.o",
  "-Wl,-r a.o",
  "-v",
  "-Wl,--version",
  "-print-sysroot a.o",
])("%s is not a final link", (line) => expect(isFinalLink(parse(line))).toBe(false));

test("arguments are written back as they came", () => {
  const line = "-x c++ a.cc -Wl,-rpath,/lib -Wl,-z,now -Xlinker a,b -l m -install_name @rpath/libz.dylib -o app";
  expect(toWords(parse(line)).join(" ")).toBe(line);
});

test("on Windows an npm shim runs its script through Node, and another batch file is refused", () => {
  const { write, path } = project();
  write("npm/incore.cmd", '@ECHO off\r\n"%_prog%"  "%dp0%\\node_modules\\fips-incore\\bin\\incore.cjs" %*\r\n');
  write("ndk/clang21.cmd", "clang.exe --target=aarch64-linux-android21 %*\r\n");
  write("ndk/clang.exe", "");
  const find = (program) =>
    withoutBatchFile({ variable: "CC", program, args: ["-v"] }, [path("ndk"), path("npm")].join(delimiter));
  expect(find("incore")).toMatchObject({
    program: process.execPath,
    args: [path("npm/node_modules/fips-incore/bin/incore.cjs"), "-v"],
  });
  expect(find("clang")).toMatchObject({ program: "clang", args: ["-v"] });
  expect(() => find("clang21")).toThrow(/needs a shell.*set CC/);
});
