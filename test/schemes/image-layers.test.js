// A binary and its sidecar may be in different layers of a container image, and a layer may replace or delete either.
// test/target/walk/random-trees.test.js holds the rules for layers against umoci.
import { describe, expect, test } from "vitest";
import { extract, verify } from "../../src/index.ts";
import { codesOf, save, sealedBytes } from "../support/commands.js";
import { zip } from "../support/containers.js";
import {
  asFolder,
  asTar,
  changed,
  dockerSave,
  FOLDER,
  hardlink,
  hmacOf,
  ociLayout,
  standIn,
  symlink,
  verdictsIn,
} from "../support/trees.js";

/** It checks itself, so it is a module even where its sidecar is gone. */
const OLD = standIn("gcrypt");
const NEW = changed(OLD);
const library = (bytes) => ({ "usr/lib/libgcrypt.so.20": bytes });
const sidecar = (bytes) => ({ "usr/lib/.libgcrypt.so.20.hmac": hmacOf(bytes) });
const BASE = { ...library(OLD), ...sidecar(OLD) };
const packed = async (tree) => save(await asTar(tree));
const verdictsOf = async (path) => verdictsIn(await verify(path)).map((verdict) => verdict.replace(/^\S+ /, ""));
const [MISSING, STALE] = ["undetermined no-companion", "mismatch fingerprint-mismatch"];

describe.each([
  ["an OCI folder", ociLayout, asFolder],
  ["an OCI archive", ociLayout, packed],
  ["`docker save`", dockerSave, packed],
  ["`docker save`, unpacked", dockerSave, asFolder],
])("in %s", (_, layout, store) => {
  const imageOf = async (...layers) => store(await layout({ amd64: layers }));

  test.each([
    ["a sidecar of a later layer", [library(OLD), sidecar(OLD)], ["match"]],
    ["a sidecar that was made stale", [BASE, sidecar(NEW)], [STALE]],
    ["a sidecar that was corrected", [{ ...BASE, ...sidecar(NEW) }, {}, sidecar(OLD)], ["match"]],
    ["a deleted sidecar", [BASE, { "usr/lib/.wh..libgcrypt.so.20.hmac": "" }], [MISSING]],
    ["a library that was replaced alone", [BASE, library(NEW)], ["match hidden-by-layer", STALE]],
    ["an upgrade of both", [BASE, { ...library(NEW), ...sidecar(NEW) }], ["match", "match hidden-by-layer"]],
    ["an opaque folder", [BASE, { ...library(NEW), "usr/lib/.wh..wh..opq": "" }], ["match hidden-by-layer", MISSING]],
    [
      "a whiteout beside what it adds",
      [library(OLD), { ...sidecar(OLD), "usr/lib/.wh..libgcrypt.so.20.hmac": "" }],
      ["match"],
    ],
    [
      "a link of a lower layer",
      [{ lib: symlink("/usr/lib"), ...library(OLD) }, { "lib/.libgcrypt.so.20.hmac": hmacOf(OLD) }],
      ["match"],
    ],
    [
      "an opaque folder in the place of a link",
      [
        { lib: symlink("usr/lib"), ...BASE },
        { lib: FOLDER, "lib/.wh..wh..opq": "" },
      ],
      ["match"],
    ],
    [
      "a hard link to a lower layer",
      [{ kept: hmacOf(OLD), ...library(OLD) }, { "usr/lib/.libgcrypt.so.20.hmac": hardlink("kept") }],
      ["match"],
    ],
  ])("%s", async (_, layers, expected) => {
    expect(await verdictsOf(await imageOf(...layers))).toEqual(expected);
  });

  test("a deleted module is still judged, also within an archive, and says which layer hides it", async () => {
    const lower = { "app/a.zip": zip([["b.so", await sealedBytes("thumb.so")]]) };
    const image = await imageOf(lower, { x: "" }, { ".wh.app": "" });
    const [{ status, findings }] = (await verify(image)).results;
    expect([status, findings]).toMatchObject(["match", [{ code: "hidden-by-layer", places: [expect.any(String)] }]]);
    expect((await verify(`${findings[0].places[0]}!.wh.app`)).problems).toMatchObject([{ code: "unknown-format" }]);
  });

  test("each platform has its own layers, and a shared module gets a result for each verdict", async () => {
    const platforms = {
      amd64: [library(OLD), sidecar(OLD)],
      arm64: [library(OLD), sidecar(NEW)],
      s390x: [library(OLD), BASE],
    };
    const { results } = await verify(await store(await layout(platforms)));
    const shared = results
      .filter(({ details }) => details.image)
      .map(({ status, details }) => `${status} ${details.image}`);
    expect(shared.sort()).toEqual(["match linux/amd64", "mismatch linux/arm64", "undetermined linux/s390x"]);
  });

  test("a member that is named sees the other layers, in every command", async () => {
    const image = await imageOf(
      { "usr/lib/libgmp.so.10": standIn("gmp") },
      { "usr/lib/.libgmp.so.10.hmac": hmacOf(standIn("gmp")) },
    );
    const { results } = await verify(image);
    expect(results).toMatchObject([{ status: "match" }]);
    expect((await verify(results[0].path)).results).toEqual(results);
    expect(Buffer.from((await extract(results[0].path)).bytes)).toEqual(standIn("gmp"));
  });
});

describe("without a usable manifest", () => {
  const UNKNOWN = "undetermined unknown-layer-order";
  const broken = async (layers, edit) => packed(edit(await dockerSave({ a: layers })));
  const withoutManifest = (files) => ({ ...files, "manifest.json": undefined });

  test.each([
    ["layers that agree", [library(OLD), sidecar(OLD)], ["match unknown-layer-order"]],
    ["layers that disagree", [BASE, sidecar(NEW)], [UNKNOWN]],
    ["a whiteout", [BASE, { "usr/lib/.wh..libgcrypt.so.20.hmac": "" }], [UNKNOWN]],
    ["a stale sidecar of another layer", [BASE, library(NEW)], ["match unknown-layer-order", UNKNOWN]],
    [
      "a stale sidecar of its own layer",
      [{ ...BASE, ...sidecar(NEW) }, { x: "" }],
      ["mismatch unknown-layer-order fingerprint-mismatch"],
    ],
  ])("%s", async (_, layers, expected) => {
    expect(await verdictsOf(await broken(layers, withoutManifest))).toEqual(expected);
  });

  test.each([
    ["the image has no manifest", withoutManifest],
    ["manifest.json is not valid JSON", (files) => ({ ...files, "manifest.json": "[{" })],
    ["lists neither layers nor manifests", (files) => ({ ...files, "manifest.json": '[{"Layers":7}]' })],
    [
      "which is missing",
      (files) => ({ ...files, "manifest.json": files["manifest.json"].replace('"]}', '","gone"]}') }),
    ],
    ["no manifest lists this layer", (files) => ({ ...files, "manifest.json": "[]" })],
  ])("the finding says: %s", async (words, edit) => {
    const { ok, results } = await verify(await broken([BASE, sidecar(NEW)], edit));
    expect([ok, results[0].findings[0].message]).toEqual([false, expect.stringContaining(words)]);
  });

  test("an index that lists itself ends, and a layer that is cut short leaves its image unknown", async () => {
    const files = await ociLayout({ a: [BASE, sidecar(NEW)] });
    const self = "a".repeat(64);
    const index = JSON.stringify({ manifests: [{ digest: `sha256:${self}` }] });
    expect(await verdictsOf(await packed({ ...files, "index.json": index, [`blobs/sha256/${self}`]: index }))).toEqual([
      UNKNOWN,
    ]);
    const [top] = Object.keys(files);
    const { results, problems } = await verify(await packed({ ...files, [top]: files[top].subarray(0, 30) }));
    expect([problems.length, codesOf(results[0])]).toEqual([1, ["unknown-layer-order"]]);
    expect(results[0].findings[0].message).toContain(`${top} cannot be read`);
  });
});
