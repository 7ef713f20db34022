import { expect, test } from "vitest";
import { isFinalLink, namedOutput, parseCommandLine, toWords } from "../../src/link/arguments.ts";

const parse = (line) => parseCommandLine(line.split(" ")).args;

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
