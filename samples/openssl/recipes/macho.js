// Freestanding Mach-O builds. They need no real SDK, and run through samples/toolchain/loader. The linker is lld, or
// with `linker: "ld64"` Apple's own.
import { mkdir } from "node:fs/promises";
import { dirname, join } from "node:path";
import { LD64 } from "../../toolchain/conda.js";
import { RUNTIME, throughLoader } from "../../toolchain/loader.js";
import { inSamples, step } from "../../toolchain/tools.js";
import { APP, compileImage } from "./canister.js";

const ARCHS = {
  x86_64: { runsOn: "x86_64", platform: "macos", version: "13.0" },
  arm64: { runsOn: "aarch64", platform: "macos", version: "13.0" },
  arm64_32: { runsOn: "aarch64", platform: "watchos", version: "5.0" },
  armv7: { runsOn: "thumb", platform: "ios", version: "9.0" },
  i386: { runsOn: "i686", platform: "macos", version: "10.13" },
};
export const APPLE_SDK = inSamples("toolchain/sdk");
const OUTPUTS = {
  exe: ["-execute"],
  dylib: ["-dylib", "-install_name", "@rpath/libsample.dylib"],
  bundle: ["-bundle"],
};

async function buildSlice(recipe, arch, dir) {
  const { output = "exe", linker = "ld64.lld-16", ldflags = [] } = recipe;
  const { platform, version } = { ...ARCHS[arch], ...recipe.os };
  await mkdir(dir);
  const compiler = ["clang", `--target=${arch}-apple-${platform}${version}`, "-ffreestanding"];
  const isApples = linker === "ld64";
  const ld = [isApples ? LD64.program("ld") : linker, "-arch", arch, "-platform_version", platform, version, version];
  const joiner = isApples ? [...ld, "-keep_private_externs"] : undefined;
  const objects = await compileImage(recipe, { compiler, ld: joiner, others: [APP, RUNTIME] }, dir);
  await recipe.beforeLink?.(dir);
  const libraries = isApples ? ["-syslibroot", APPLE_SDK, "-lSystem"] : [];
  await step([...ld, ...OUTPUTS[output], ...ldflags, "-o", "sample", ...objects, ...libraries], { cwd: dir });
  return join(dir, "sample");
}

/** conda-forge's build of Apple's `strip` signs its output again, and its signer cannot read 32-bit files. */
const stripOf = ({ linker, cpu }) =>
  linker === "ld64" && !/armv7|i386/.test(cpu) ? LD64.program("strip") : "llvm-strip";

/** A `cpu` such as "x86_64+arm64" gives a universal file. */
export async function buildMachO(recipe, dir) {
  const cpus = recipe.cpu.split("+");
  const slices = await Promise.all(cpus.map((arch) => buildSlice(recipe, arch, join(dir, arch))));
  const file = slices.length === 1 ? slices[0] : join(dir, "universal");
  if (slices.length > 1) await step(["llvm-lipo-14", "-create", ...slices, "-output", file]);
  return {
    file,
    cpus,
    // What `strip` does to a program, and `strip -x` to a library, which must keep its exports.
    strip: [stripOf(recipe), ...((recipe.output ?? "exe") === "exe" ? [] : ["-x"])],
    command: (path, { cpu = cpus[0], base }) => throughLoader(dirname(dir), ARCHS[cpu].runsOn, path, base),
  };
}
