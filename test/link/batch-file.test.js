import { delimiter } from "node:path";
import { expect, test } from "vitest";
import { launchOnWindows } from "../../src/link/batch-file.ts";
import { project } from "./project.js";

function setUp() {
  const { write, path } = project();
  write("npm/incore.cmd", '@ECHO off\r\n"%_prog%"  "%dp0%\\node_modules\\fips-incore\\bin\\incore.cjs" %*\r\n');
  write("ndk/clang21.cmd", "clang.exe --target=aarch64-linux-android21 %*\r\n");
  write("ndk/clang.exe", "");
  const searchPath = [path("ndk"), path("npm")].join(delimiter);
  return { path, launch: (program, ...args) => launchOnWindows({ variable: "CC", program, args }, searchPath) };
}

test("a program and an npm command need no shell", () => {
  const { path, launch } = setUp();
  expect(launch("clang", "-v")).toEqual({ program: "clang", args: ["-v"] });
  const script = path("npm/node_modules/fips-incore/bin/incore.cjs");
  expect(launch("incore", "-v")).toEqual({ program: process.execPath, args: [script, "-v"] });
});

test("a batch file gets its arguments quoted twice, with no variable's name left whole", () => {
  const { args } = setUp().launch("clang21", "-c", "a&b", "%PATH:a=b%");
  expect(args.at(-1)).toMatch(/clang21\.cmd\^" -c a\^{3}&b \^{3}%PATH\^:a=b\^{3}%"$/);
});

test("a line break, which no quoting can carry, is refused", () => {
  expect(() => setUp().launch("clang21", "a\nb")).toThrow(/line break.*response file/);
});
