// Freestanding Mach-O builds. They need no SDK, and run through samples/toolchain/loader.
import { mkdir } from "node:fs/promises";
import { dirname, join } from "node:path";
import { RUNTIME, throughLoader } from "../../toolchain/loader.js";
import { step } from "../../toolchain/tools.js";
import { APP, compileImage } from "./canister.js";

const ARCHS = {
  x86_64: { runsOn: "x86_64", platform: "macos", version: "13.0" },
  arm64: { runsOn: "aarch64", platform: "macos", version: "13.0" },
  arm64_32: { runsOn: "aarch64", platform: "watchos", version: "5.0" },
};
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
  const objects = await compileImage(recipe, { compiler, others: [APP, RUNTIME] }, dir);
  const system = ["-arch", arch, "-platform_version", platform, version, version];
  await step([linker, ...system, ...OUTPUTS[output], ...ldflags, "-o", "sample", ...objects], { cwd: dir });
  return join(dir, "sample");
}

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
    strip: ["llvm-strip", ...((recipe.output ?? "exe") === "exe" ? [] : ["-x"])],
    command: (path, { cpu = cpus[0], base }) => throughLoader(dirname(dir), ARCHS[cpu].runsOn, path, base),
  };
}
