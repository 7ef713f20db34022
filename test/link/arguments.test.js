import { expect, test } from "vitest";
import { isFinalLink, namedOutput, parseCommandLine, without } from "../../src/link/arguments.ts";
import { editedArgv } from "../../src/link/command-line.ts";
import { inputsOf } from "../../src/link/inputs.ts";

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

test.each([
  ["-Xlinker a,b -Xlinker -O1 -Wl, -Wl,a,,b -l m -install_name @rpath/libz.dylib", undefined],
  ["-s -Xlinker -O1 -Wl,-O1,-s,-z,now -Wl,-s", "-Xlinker -O1 -Wl,-O1,-z,now"],
  ["a.o -Xlinker -s b.o", "a.o b.o"],
  ["a.o --for-linker -s --for-linker=-s --for-linker=-O1 --entry=go", "a.o --for-linker=-O1 --entry=go"],
  ["-o -s -Wl,-soname,-s -Wl,-Map -Wl,-s", undefined],
])("taking the option -s out of %s changes nothing else", (line, changed) => {
  const stripped = without(parseCommandLine(line.split(" ")), ({ text }) => text === "-s");
  expect(editedArgv(stripped).join(" ")).toBe(changed ?? line);
});

test.each([
  ["-Wl,--exclude-libs,a.a -Xlinker -out-implib -Xlinker b.a -Wl,-Map -Wl,c.a -Wl,d.a -o e.a", ["d.a"]],
  ["-la -l b -Wl,-l,c,--library=d,-hidden-le,-lto_library,f", ["a", "b", "c", "d", "e"]],
  ["-la -Wl,-Bstatic -lb -Wl,-Bdynamic -lc", ["a", "b static", "c"]],
  ["-la -Wl,-dy -lb -static -lc", ["a static", "b", "c"]],
  ["-Wl,--push-state,--whole-archive,-Bstatic -la -Wl,--pop-state -lb", ["a static whole", "b"]],
  ["-Wl,-z,allextract a.a -Wl,-z,defaultextract b.a", ["a.a whole", "b.a"]],
  ["a.a -force_load b.a -Wl,-force_load,c.a", ["a.a", "b.a whole", "c.a whole"]],
  ["--include-directory a --define-macro B --specs c --force-link d e.a", ["e.a"]],
  ["a.a -Wl,-all_load", ["a.a whole"]],
])("the inputs of %s", (line, inputs) => {
  const describe = ({ path, library, archivesOnly, wholeArchive }) =>
    [path ?? library, archivesOnly && "static", wholeArchive && "whole"].filter(Boolean).join(" ");
  expect(inputsOf(parse(line)).map(describe)).toEqual(inputs);
});
