// Archives and shared libraries as real tools make them, and as real linkers read them.
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { archiveWithout } from "../../../formats/ar-copy.ts";
import { bytesSource } from "../../../formats/source.ts";
import { readLibraryFile } from "../../../src/link/library-file.ts";
import { project } from "../../link/project.js";
import { ar } from "../../support/containers.js";

const NAMES = ["first", "fipscanister", "a_member_with_a_long_name"];
const OBJECTS = NAMES.map((name) => `${name}.o`);

function workshop() {
  const folder = project();
  function must(line, env) {
    const { status, stdout, stderr } = folder.exec(line.split(" "), env);
    expect({ line, status, stderr }).toEqual({ line, status: 0, stderr: "" });
    return stdout;
  }
  for (const name of NAMES) folder.write(`${name}.c`, `int in_${name}(void) { return 1; }\n`);
  const compile = (target) => must(`clang --target=${target} -c ${NAMES.join(".c ")}.c`);
  function copyWithoutCanister() {
    const copy = archiveWithout(bytesSource(readFileSync(folder.path("lib.a"))), () => ["fipscanister.o"]);
    folder.write("copy.a", copy.read(0, copy.size));
  }
  const indexOf = (archive) =>
    must(`llvm-nm --print-armap ${archive}`)
      .match(/in_\w+ in .*/g)
      .sort();
  return { ...folder, must, compile, copyWithoutCanister, indexOf };
}

const INDEX = ["in_a_member_with_a_long_name in a_member_with_a_long_name.o", "in_first in first.o"];
const WIDE_INDEX = { SYM64_THRESHOLD: "0" };

test.each([
  ["GNU", "x86_64-linux-gnu", "llvm-ar --format=gnu rcs lib.a"],
  ["GNU, 64-bit", "x86_64-linux-gnu", "llvm-ar --format=gnu rcs lib.a", WIDE_INDEX],
  ["BSD", "x86_64-linux-gnu", "llvm-ar --format=bsd rcs lib.a"],
  ["Apple's", "arm64-apple-macos13", "llvm-ar --format=darwin rcs lib.a"],
  ["Apple's, 64-bit", "arm64-apple-macos13", "llvm-ar --format=darwin rcs lib.a", WIDE_INDEX],
])("a copy without the canister has a correct symbol index: %s", (_, target, archiver, env) => {
  const { must, compile, copyWithoutCanister, indexOf } = workshop();
  compile(target);
  must(`${archiver} ${OBJECTS.join(" ")}`, env);
  copyWithoutCanister();
  expect(indexOf("copy.a")).toEqual(INDEX);
  expect(must("llvm-ar t copy.a")).toBe("first.o\na_member_with_a_long_name.o\n");
});

test("a copy without the canister has a correct symbol index: Microsoft's, which no tool here writes", () => {
  const { compile, write, path, copyWithoutCanister, indexOf } = workshop();
  compile("x86_64-windows-msvc");
  const names = ["first", "fipscanister", "last"];
  const objects = OBJECTS.map((object, index) => [`${names[index]}.o`, readFileSync(path(object))]);
  const symbols = Buffer.from(names.map((name) => `in_${name}\0`).join(""));
  const numbers = (Type, ...values) => Buffer.from(Type.from(values).buffer);
  const library = (offsets) =>
    ar([
      ["", Buffer.concat([numbers(Uint32Array, 3, ...offsets).swap32(), symbols])],
      ["", Buffer.concat([numbers(Uint32Array, 3, ...offsets, 3), numbers(Uint16Array, 1, 2, 3), symbols])],
      ...objects,
    ]);
  write("lib.a", library(objects.map(([name]) => library([0, 0, 0]).indexOf(`${name}/`))));
  copyWithoutCanister();
  expect(indexOf("copy.a")).toEqual(["in_first in first.o", "in_last in last.o"]);
});

test("each slice of a universal archive loses the canister", () => {
  const { must, compile, copyWithoutCanister, indexOf } = workshop();
  const cpus = ["arm64", "x86_64"];
  for (const cpu of cpus) {
    compile(`${cpu}-apple-macos13`);
    must(`llvm-ar --format=darwin rcs ${cpu}.a ${OBJECTS.join(" ")}`);
  }
  must("llvm-lipo-14 -create arm64.a x86_64.a -output lib.a");
  copyWithoutCanister();
  for (const cpu of cpus) {
    must(`llvm-lipo-14 copy.a -thin ${cpu} -output slice.a`);
    expect(indexOf("slice.a")).toEqual(INDEX);
  }
});

test("MinGW's import library is told from its static library", () => {
  const { must, path } = workshop();
  must("x86_64-w64-mingw32-gcc -c first.c");
  must("x86_64-w64-mingw32-gcc -shared -nostdlib -Wl,-e,0 first.o -o first.dll -Wl,--out-implib,import.a");
  must("x86_64-w64-mingw32-ar rcs static.a first.o");
  expect(["import.a", "static.a"].map((name) => readLibraryFile(path(name)).kind)).toEqual(["import-library", "other"]);
});
