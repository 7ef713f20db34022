// The manual's CMake recipe, with Apple's linker and with the Android NDK's flags. Each build is run and proved.
import { copyFile, mkdir, mkdtemp, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { APP, CANISTER, compileImage, STUB, source } from "../../../samples/openssl/recipes/canister.js";
import { APPLE_SDK } from "../../../samples/openssl/recipes/macho.js";
import { LD64 } from "../../../samples/toolchain/conda.js";
import { editedCopy } from "../../../samples/toolchain/copies.js";
import { CPUS, onCpu } from "../../../samples/toolchain/cpus.js";
import { RUNTIME, throughLoader } from "../../../samples/toolchain/loader.js";
import { inSamples, step } from "../../../samples/toolchain/tools.js";
import { closeWorkFolder, openWorkFolder } from "../../../samples/toolchain/work-folder.js";
import { verify } from "../../../src/index.ts";
import { launcher } from "../../support/commands.js";

const root = await openWorkFolder();
afterAll(() => closeWorkFolder(root));
const PASSED = /^[0-9a-f]{40}\npass\n$/;

/** Installs a module in `fips/`, and builds a project that links it. Resolves with the project's folder. */
async function buildProject({ target, cflags, ld, commands, variables }) {
  const dir = await mkdtemp(join(root, "cmake-"));
  const fips = join(dir, "fips");
  await mkdir(fips);
  const compiler = ["clang", `--target=${target}`, "-fPIC", ...cflags];
  await compileImage({ stub: false, inside: ["variety.c"] }, { compiler, ld, others: [] }, fips);
  await copyFile(source(STUB), join(fips, STUB));
  for (const name of [CANISTER, STUB]) {
    const digest = await step([process.execPath, launcher("fips_standalone_sha1"), name], { cwd: fips });
    await writeFile(join(fips, `${name}.sha1`), digest);
  }
  const lines = [
    "cmake_minimum_required(VERSION 3.21)",
    "project(app C)",
    `include("${inSamples("../cmake/FipsIncore.cmake")}")`,
    ...commands,
    "fips_incore_link(native fips)",
  ];
  await writeFile(join(dir, "CMakeLists.txt"), `${lines.join("\n")}\n`);
  const settings = {
    C_COMPILER: "clang",
    C_COMPILER_TARGET: target,
    C_FLAGS: cflags.join(" "),
    C_COMPILER_FORCED: "ON",
    ...variables,
  };
  const definitions = Object.entries(settings).map(([name, value]) => `-DCMAKE_${name}=${value}`);
  await step(["cmake", "-B", "build", "-G", "Ninja", ...definitions], { cwd: dir });
  await step(["cmake", "--build", "build"], { cwd: dir });
  return dir;
}

async function expectProved(dir, file) {
  const { ok, results } = await verify(file, { trust: join(dir, "fips", CANISTER) });
  expect(results).toMatchObject([{ status: "match", provenance: { status: "proved", doubts: [] } }]);
  expect(ok).toBe(true);
}

test.concurrent.for(["arm64-apple-ios16.0", "arm64-apple-macos13.0"])("Apple's linker: %s", async (target, context) => {
  LD64.skipIfMissing(context);
  const dir = await buildProject({
    target,
    cflags: ["-ffreestanding"],
    ld: [LD64.program("ld"), "-arch", "arm64"],
    commands: [`add_executable(native "${source(APP)}" "${RUNTIME}")`],
    variables: {
      SYSTEM_NAME: "Darwin",
      OSX_SYSROOT: APPLE_SDK,
      INSTALL_NAME_TOOL: LD64.program("install_name_tool"),
      EXE_LINKER_FLAGS: `--ld-path=${LD64.program("ld")} -mlinker-version=956 -Wl,-dead_strip`,
    },
  });
  const program = join(dir, "build/native");
  await step([LD64.program("strip"), program]);
  expect(await step(await throughLoader(root, "aarch64", program))).toMatch(PASSED);
  await expectProved(dir, program);
});

/** What the NDK's toolchain file passes. With no NDK here the build is freestanding, and glibc stands in for bionic. */
const NDK_CFLAGS = [
  "-DANDROID",
  "-fdata-sections",
  "-ffunction-sections",
  "-funwind-tables",
  "-fstack-protector-strong",
  "-no-canonical-prefixes",
  "-ffreestanding",
];
const NDK_LDFLAGS =
  "-Wl,--build-id=sha1,--no-rosegment,--fatal-warnings,--gc-sections,--no-undefined,-z,max-page-size=16384";
const ABIS = {
  "arm64-v8a": { cpu: "aarch64", target: "aarch64-none-linux-android21" },
  "armeabi-v7a": { cpu: "thumb", target: "armv7-none-linux-androideabi21", flags: ["-mthumb"] },
  x86: { cpu: "i686", target: "i686-none-linux-android21", flags: ["-mstackrealign"] },
  x86_64: { cpu: "x86_64", target: "x86_64-none-linux-android21" },
};

/** Debian's tools refuse a library with the NDK's EF_ARM_ABI_FLOAT_SOFT in e_flags. The sample passes no floats. */
function forgetFloatAbi(bytes) {
  bytes[0x25] &= ~2;
}

test.concurrent.for(Object.entries(ABIS))("the NDK's flags: %s", async ([, { cpu, target, flags = [] }]) => {
  const gcc = `${CPUS[cpu].triple}-gcc`;
  const libraries = await Promise.all(
    ["libc.so", "libgcc_s.so.1"].map(async (name) => (await step([gcc, `-print-file-name=${name}`])).trim()),
  );
  const dir = await buildProject({
    target,
    cflags: [...NDK_CFLAGS, ...flags],
    ld: "ld.lld",
    commands: [
      `add_library(native SHARED "${source(APP)}")`,
      "target_link_options(native PRIVATE -Wl,-Bsymbolic)",
      `target_link_libraries(native ${libraries.join(" ")})`,
    ],
    variables: { SYSTEM_NAME: "Linux", SHARED_LINKER_FLAGS: `-fuse-ld=lld -nostdlib ${NDK_LDFLAGS}` },
  });
  const library = join(dir, "build/libnative.so");
  await step(["llvm-strip", "--strip-unneeded", library]);
  if (cpu === "thumb") await editedCopy(library, library, forgetFloatAbi);
  // The library has the application's `main`, so the program needs only the C library's start-up code.
  await step([gcc, "-Wl,--no-warn-mismatch", "-o", "host", library], { cwd: dir });
  expect(await step(onCpu(cpu, ["./host"], [`LD_PRELOAD=${library}`]), { cwd: dir })).toMatch(PASSED);
  await expectProved(dir, library);
});
