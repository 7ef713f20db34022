// BoringSSL's canister is bcm.o.
import { readFile } from "node:fs/promises";
import { afterAll, expect, test } from "vitest";
import { build, run } from "../../../samples/boringssl/recipes/build.js";
import { strippedCopy, tamperedCopy } from "../../../samples/toolchain/copies.js";
import { closeWorkFolder, openWorkFolder } from "../../../samples/toolchain/work-folder.js";
import { diff, embed, verify } from "../../../src/index.ts";

const root = await openWorkFolder();
afterAll(() => closeWorkFolder(root));

test.concurrent.for([
  { cpu: "x86_64", rule: "static" },
  { cpu: "aarch64", rule: "static", relocations: true },
  { cpu: "x86_64", rule: "shared", output: "shared" },
  { cpu: "thumb", rule: "shared", output: "shared" },
])("$cpu, $rule", async (recipe) => {
  const built = await build(recipe, root);
  await embed(built.file);
  const stripped = await strippedCopy(built, built.file);
  const forged = await tamperedCopy(stripped, (await readFile(stripped)).indexOf("spare module code"));
  await embed(forged);
  expect((await run(built, forged)).passed).toBe(true);

  const { results } = await verify([built.file, stripped, forged], { trust: built.object });
  expect(results.flatMap(({ provenance }) => provenance.doubts)).toEqual([]);
  expect(results).toMatchObject([
    { status: "match", provenance: { status: "proved" } },
    { status: "match", provenance: { status: "proved" } },
    { status: "match", provenance: { status: "differs", differences: [{ symbol: "spare_code" }] } },
  ]);
  expect(await diff(built.object, forged)).toMatchObject([{ same: false, provenance: { status: "differs" } }]);
});
