// The first steps of every build: the sample's sources to objects, and those to a canister.
import { resolve } from "node:path";
import { compile, inSamples, objectOf, step } from "../../toolchain/tools.js";

const BODY = ["hmac", "fingerprint", "signature", "spare"].map((name) => `${name}.c`);
export const CANISTER = "fipscanister.o";
export const CANISTER_ARCHIVE = "fipscanister.lib";
export const STUB = "fips_premain.c";
export const APP = "app.c";

/** The path of a file in sources/. A full path stays as it is. */
export const source = (name) => resolve(inSamples("openssl/sources"), name);

/** The module's sources in link order, with `inside` between its bounds. */
export const moduleSources = (inside = []) => ["start.c", ...BODY, ...inside, "end.c"];

/**
 * Compiles the module, the stub and `others`, and resolves with what to link, in order.
 * With `ld`, a program or a command, the module becomes one object. lld cannot do that for Mach-O or COFF.
 */
export async function compileImage(recipe, { compiler, ld, others }, dir) {
  const { opt = "-O2", accessor, cflags = [], stub = true, before = [], after = [], script } = recipe;
  const kind = accessor ? [`-DSAMPLE_ACCESSOR_${accessor.toUpperCase()}`] : [];
  const members = recipe.sources ?? moduleSources(recipe.inside);
  const rest = [...after, ...(stub ? [STUB] : []), ...others];
  await compile([...compiler, opt, ...kind, ...cflags], [...before, ...members, ...rest].map(source), dir);

  // With no linker to join them, the module's objects are trusted as an archive.
  if (!ld) await step(["llvm-ar", "rcD", CANISTER_ARCHIVE, ...members.map(objectOf)], { cwd: dir });
  let module = members.map(objectOf);
  if (ld) {
    await step([...[ld].flat(), "-r", ...(script ? ["-T", source(script)] : []), "-o", CANISTER, ...module], {
      cwd: dir,
    });
    module = [CANISTER];
  }
  return [...before.map(objectOf), ...module, ...rest.map(objectOf)];
}
