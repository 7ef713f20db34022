// Since 2026 a shared build hides its bounds, so a stripped library shows them only in its integrity test's code.
import { afterAll, describe, test } from "vitest";
import { build, observe } from "../../../samples/boringssl/recipes/build.js";
import { strippedCopy } from "../../../samples/toolchain/copies.js";
import { closeWorkFolder, openWorkFolder } from "../../../samples/toolchain/work-folder.js";
import { expectVerdicts } from "../../support/boringssl.js";

const root = await openWorkFolder();
afterAll(() => closeWorkFolder(root));

const OPTIONS = ["-O0", "-O2", "-Os"];
/** On x86 a static function has a calling convention of its own. A cloned comparison takes the message with it. */
const SHAPES = [[], ["INDIRECT_HASHING", "CLONE_COMPARISON"]];

describe.concurrent.each(["arm", "thumb", "i686"])(
  "a stripped library for %s gets a verdict, changed or not",
  (cpu) => {
    const recipes = ["gcc", "clang"].flatMap((cc) =>
      OPTIONS.flatMap((opt) => SHAPES.map((shape) => ({ cc, opt, shape }))),
    );
    test.each(recipes)("$cc $opt $shape", async ({ cc, opt, shape }) => {
      const macros = ["ASSERTIONS", ...shape];
      const built = await build({ cpu, cc, opt, macros, rule: "shared", output: "shared", exports: "none" }, root);
      const path = await strippedCopy(built, built.file);
      await expectVerdicts(path, await observe(built, path));
    });
  },
);
