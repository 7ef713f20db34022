// The sample against musl, on x86-64. The objects are those of the usual build, since they need nothing of glibc.
import { join } from "node:path";
import { build } from "../../../samples/openssl/recipes/build.js";
import { APP, CANISTER, STUB } from "../../../samples/openssl/recipes/canister.js";
import { objectOf, step } from "../../../samples/toolchain/tools.js";

const OUTPUTS = { exe: ["-no-pie"], pie: ["-pie"], shared: ["-shared", "-Wl,-soname,libsample.so"] };

/** Like `build`, but a recipe may also have `libc: "musl"`. */
export async function buildWithLibc(recipe, root) {
  const built = await build(recipe, root);
  if (recipe.libc !== "musl") return built;
  const { output = "pie", linker = "bfd", ldflags = [], after = [], host } = recipe;
  const link = (...words) => step(["musl-gcc", ...words], { cwd: built.dir });
  const objects = [CANISTER, ...[...after, STUB, ...(built.host ? [] : [APP])].map(objectOf)];
  await link(`-fuse-ld=${linker}`, ...OUTPUTS[output], ...ldflags, "-o", built.file, ...objects);
  const hostObjects = [APP, ...(host?.sources ?? [])].map(objectOf);
  if (!built.host) return built;
  await link("-o", built.host, ...hostObjects, join(built.dir, "libsample.so"));
  // The library is preloaded, and musl does not take a preloaded file for the one of that soname.
  await step(["patchelf", "--remove-needed", "libsample.so", built.host]);
  return built;
}
