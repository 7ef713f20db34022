// The first steps of every build: the sample's sources to objects, and those to a canister.
import { basename } from "node:path";
import { source, step } from "./tools.js";

const BODY = ["hmac", "fingerprint", "signature", "spare"].map((name) => `module/${name}.c`);
export const CANISTER = "fipscanister.o";
export const STUB = "module/fips_premain.c";
export const APP = "module/app.c";
export const RUNTIME = "loader/runtime.c";

/** The module's sources in link order, with `inside` between its bounds. */
export const moduleSources = (inside = []) => ["module/start.c", ...BODY, ...inside, "module/end.c"];

export const objectOf = (name) => basename(name).replace(/\.c$/, ".o");

/** Compiles into `dir`, and resolves with the objects' names. */
export async function compile(compiler, sources, dir) {
  await step([...compiler, "-c", ...new Set(sources.map(source))], { cwd: dir });
  return sources.map(objectOf);
}

/**
 * Compiles the module, the stub and `others`, and resolves with what to link, in order.
 * With `ld` the module becomes one object. Apple's and Microsoft's formats have no such linker here.
 */
export async function compileImage(recipe, { compiler, ld, others }, dir) {
  const { opt = "-O2", accessor, cflags = [], stub = true, before = [], after = [], script } = recipe;
  const kind = accessor ? [`-DSAMPLE_ACCESSOR_${accessor.toUpperCase()}`] : [];
  const members = recipe.sources ?? moduleSources(recipe.inside);
  const rest = [...after, ...(stub ? [STUB] : []), ...others];
  await compile([...compiler, opt, ...kind, ...cflags], [...before, ...members, ...rest], dir);

  let module = members.map(objectOf);
  if (ld) {
    await step([ld, "-r", ...(script ? ["-T", source(script)] : []), "-o", CANISTER, ...module], { cwd: dir });
    module = [CANISTER];
  }
  return [...before.map(objectOf), ...module, ...rest.map(objectOf)];
}
