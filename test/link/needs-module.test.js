// Whether -lcrypto brings the canister in, which depends on the file that the linker will find for it.
import { delimiter } from "node:path";
import { expect, test } from "vitest";
import { parseCommandLine } from "../../src/link/arguments.ts";
import { asksForModule } from "../../src/link/needs-module.ts";
import { splitGnu } from "../../src/link/quoting.ts";
import { sampleBytes } from "../support/commands.js";
import { ar } from "../support/containers.js";
import { mock, project } from "./project.js";

const SHARED = sampleBytes("x86_64-stripped.so");
const STATIC = ar([["fipscanister.o", sampleBytes("x86_64-pie-fipscanister.o")]]);
const BOTH = { "a/libcrypto.so": SHARED, "a/libcrypto.a": STATIC };
/** With its markers and its names changed. */
const WITHOUT_MODULE = Buffer.from(SHARED.toString("latin1").replace(/SPIF|FIPS|etao/g, "none"), "latin1");

const X86_64_LINUX = { format: "elf", arch: "x86_64", pointerSize: 8, littleEndian: true };

async function addsCanister(line, files, target) {
  const folder = project();
  folder.plan({ "-print-search-dirs": `programs: =bin\nlibraries: =none${delimiter}own\n` });
  for (const [name, bytes] of Object.entries(files)) folder.write(name, bytes);
  const [program, ...args] = splitGnu(mock("cc").replaceAll("\\", "/"));
  const invocation = { ...parseCommandLine(line.split(" ")), compiler: { program, args } };
  const home = process.cwd();
  process.chdir(folder.path("."));
  return asksForModule({ invocation, target }, true).finally(() => process.chdir(home));
}

test.each([
  ["-La -lcrypto", BOTH, false],
  ["-lcrypto -Lb -L a", { ...BOTH, "b/libcrypto.a": STATIC }, true],
  ["-La -lcrypto -static", BOTH, true],
  ["-La -Wl,-Bstatic -lcrypto -Wl,-Bdynamic", BOTH, true],
  ["-La -Wl,-Bstatic -lz -Wl,-Bdynamic,-lcrypto", BOTH, false],
  ["--library-directory=a -lcrypto", BOTH, false],
  ["--library-directory a -lcrypto", BOTH, false],
  ["-La --for-linker=-Bstatic -lcrypto", BOTH, true],
  ["-La -lcrypto --static-pie", BOTH, true],
  ["-lcrypto", { "own/libcrypto.so": SHARED }, false],
  ["-Wl,-L,b -lcrypto", { "b/libcrypto.so": SHARED }, false],
  ["--sysroot=root -lcrypto", { "root/usr/lib/libcrypto.so": SHARED }, false],
  ["--sysroot root -L=/opt -lcrypto", { "root/opt/libcrypto.so": SHARED }, false],
  ["-Larm -Lb -lcrypto", { "arm/libcrypto.so": sampleBytes("thumb.so"), "b/libcrypto.a": STATIC }, true],
  ["-La -lcrypto", { "a/libcrypto.so": WITHOUT_MODULE }, true],
  ["-La -lcrypto", { "a/libcrypto.so": "/* INPUT(x) */ GROUP ( AS_NEEDED(libv.so.1) )", "a/libv.so.1": SHARED }, false],
  ["-La -lcrypto", { "a/libcrypto.so": "INPUT(-lcrypto -lv)", "a/libv.a": STATIC }, true],
  ["a/libcrypto.a", { "a/libcrypto.a": "INPUT(-lv)", "own/libv.so": SHARED }, false],
  ["libcrypto.so.1.0.0 -La -lcrypto", { "libcrypto.so.1.0.0": SHARED, "a/libcrypto.a": STATIC }, false],
])("%s, case %#", async (line, files, adds) => {
  expect(await addsCanister(line, files, X86_64_LINUX)).toBe(adds);
});

test.each([
  ["-La -lcrypto", "a/libcrypto.dylib", sampleBytes("macos-universal.dylib")],
  ["-isysroot sdk -lcrypto", "sdk/usr/lib/libcrypto.tbd", "--- !tapi-tbd\ninstall-name: /usr/lib/libcrypto.dylib\n"],
  ["-shared -o plugin.dll -La -lcrypto", "a/libcrypto.dll.a", ar([["libeay32.dll", Buffer.alloc(20)]])],
  ["-shared -o plugin.dll libeay32.dll", "libeay32.dll", sampleBytes("mingw-x64.dll")],
])("%s takes the module from %s", async (line, name, bytes) => {
  expect(await addsCanister(line, { [name]: bytes })).toBe(false);
});
