import { delimiter } from "node:path";
import { expect, test } from "vitest";
import { withoutBatchFile } from "../../src/link/command.ts";
import { project } from "./project.js";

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
