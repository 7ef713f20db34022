// Linux builds, against the target's own C library, and loaded by its own ld.so.
import { symlink } from "node:fs/promises";
import { join } from "node:path";
import { NEW_MOLD } from "../../toolchain/conda.js";
import { CPUS, onCpu } from "../../toolchain/cpus.js";
import { compile, step } from "../../toolchain/tools.js";
import { APP, compileImage, source } from "./canister.js";

const LIBRARY = "libsample.so";
const OTHER_LINKERS = {
  lld: { path: "/usr/bin/ld.lld" },
  mold: { path: "/usr/bin/mold" },
  "new-mold": { name: "mold", path: NEW_MOLD.program("mold") },
};
const OUTPUTS = {
  exe: { cflags: ["-fno-pic"], ldflags: ["-no-pie"] },
  static: { cflags: ["-fno-pic"], ldflags: ["-static"] },
  pie: { cflags: ["-fPIE"], ldflags: ["-pie"] },
  shared: { cflags: ["-fPIC"], ldflags: ["-shared", `-Wl,-soname,${LIBRARY}`] },
};

/** The program that calls a shared build. It can find the library only through LD_PRELOAD, so any copy can be run. */
async function buildHost({ cpu, host = {} }, dir) {
  const { output = "pie", sources = [], cflags = [] } = host;
  const gcc = `${CPUS[cpu].triple}-gcc`;
  const objects = await compile([gcc, "-O1", ...OUTPUTS[output].cflags, ...cflags], [APP, ...sources].map(source), dir);
  await step([gcc, ...OUTPUTS[output].ldflags, "-o", "host", ...objects, LIBRARY], { cwd: dir });
  return join(dir, "host");
}

export async function buildElf(recipe, dir) {
  const { cpu, cc = "gcc", linker = "bfd", output = "pie", ldflags = [] } = recipe;
  const { triple, cflags = [], pageSize = 4096 } = CPUS[cpu];
  const gcc = `${triple}-gcc`;
  const shared = output === "shared";
  const compiler = [...(cc === "gcc" ? [gcc] : ["clang", `--target=${triple}`]), ...cflags, ...OUTPUTS[output].cflags];
  const objects = await compileImage(recipe, { compiler, ld: `${triple}-ld`, others: shared ? [] : [APP] }, dir);
  await recipe.beforeLink?.(dir);

  // A cross gcc looks for these linkers only in its own folders, and in those given with -B.
  const { name = linker, path } = OTHER_LINKERS[linker] ?? {};
  if (path) await symlink(path, join(dir, `ld.${name}`));
  const pages = ["max", "common"].map((kind) => `-Wl,-z,${kind}-page-size=${pageSize}`);
  const link = [gcc, "-B.", `-fuse-ld=${name}`, ...pages, ...OUTPUTS[output].ldflags, ...ldflags];
  const file = join(dir, shared ? LIBRARY : "app");
  await step([...link, "-o", file, ...objects], { cwd: dir });

  const host = shared ? await buildHost(recipe, dir) : undefined;
  return {
    file,
    host,
    cpus: [cpu],
    strip: [`${triple}-strip`],
    command: (path) => (host ? onCpu(cpu, [host], [`LD_PRELOAD=${path}`]) : onCpu(cpu, [path])),
  };
}
