// Builds one line of the catalogue, and describes it for samples.json.
import { join } from "node:path";
import * as openssl from "../../openssl/recipes/build.js";
import { linux } from "../../openssl/recipes/shorthand.js";
import { strippedCopy } from "../../toolchain/copies.js";
import { archOf } from "../../toolchain/cpus.js";
import { step } from "../../toolchain/tools.js";
import { build, observe } from "./build.js";

const MEMBER = "bcm.o";

async function linked({ name, recipe, built, keep }) {
  const path = recipe.stripped ? await strippedCopy(built, built.file) : built.file;
  const map = built.map && name.replace(/dll$/, "map");
  if (map) keep(map, built.map);
  return { path, map, observed: await observe(built, path) };
}

async function object({ recipe, built }) {
  const path = built.object;
  // Its bytes are not final, so it has no fingerprint of its own.
  if (recipe.relocations) return { path, observed: { fingerprint: null } };
  return { path, observed: await observe(built, path, (copy) => built.link([copy], "linked")) };
}

async function archive({ name, built }) {
  const path = join(built.dir, name);
  await step(["ar", "rcD", path, ...built.support, built.object]);
  const link = async (copy) => {
    await step(["ar", "x", copy, MEMBER], { cwd: built.dir });
    return built.link([MEMBER], "linked");
  };
  return { path, member: MEMBER, observed: await observe(built, path, link) };
}

/** The OpenSSL sample has no stub here, since that would end the program before this module's test. */
async function withOpenssl({ recipe, built, root }) {
  const both = await openssl.build(linux(recipe.cpu, { stub: false, ldflags: [built.object, ...built.support] }), root);
  const [opensslFingerprint] = /^[0-9a-f]{40}$/m.exec((await openssl.run(both)).output);
  return { path: both.file, opensslFingerprint, observed: await observe(both, both.file) };
}

const FORMS = { linked, object, archive, withOpenssl };

export async function record(name, recipe, { root, keep }) {
  const { form = "linked", format = "elf", cpu, rule, hash = "sha256", stripped = false } = recipe;
  const built = await build(recipe, root);
  const { path, observed, ...facts } = await FORMS[form]({ name, recipe, built, root, keep });
  keep(name, path);
  return [{ file: name, format, rule, hash, stripped, ...facts, slices: [{ arch: archOf(cpu), ...observed }] }];
}
