import { join } from "node:path";
import { expect, test } from "vitest";
import { ownSchemas as ajv } from "../report/schemas.js";
import { CAB, copyOf, incore, root, sampleBytes, save, tamperedBytes } from "../support/commands.js";
import { zip } from "../support/containers.js";
import { samplePath } from "../support/samples.js";

function expectValid(schema, value) {
  ajv.validate(schema, value);
  expect(ajv.errors).toBeNull();
}

test("every kind of report fits the schema", async () => {
  const broken = save(
    zip([
      ["lib.so", sampleBytes("thumb.so")],
      ["a.cab", CAB],
      ["cut.so", sampleBytes("thumb.so").subarray(0, 99)],
    ]),
  );
  for (const args of [
    ["inspect", samplePath("")],
    ["verify", broken, join(root, "node_modules/@esbuild")],
    ["verify", samplePath("unprotected"), "--canister", samplePath("unprotected-fipscanister.o")],
    [
      "verify",
      samplePath("unprotected"),
      samplePath("x86_64-pie"),
      samplePath("ppc.so"),
      "--trust",
      samplePath("unprotected-fipscanister.o"),
    ],
    [
      "verify",
      samplePath("variety-arm64.dylib"),
      samplePath("ppc.so"),
      "--trust",
      samplePath("variety-arm64-fipscanister.lib"),
      "--trust",
      samplePath("ppc.so"),
    ],
    ["embed", copyOf("macos-universal.dylib"), copyOf("reloc-rel.so"), broken],
  ]) {
    const report = JSON.parse((await incore(...args, "--json")).stdout);
    expect(report.results.length).toBeGreaterThan(0);
    expectValid("closed", report);
  }
});

test("so do a line of --jsonl and a diff", async () => {
  expectValid("published#/$defs/line", JSON.parse((await incore("verify", "--jsonl", samplePath("thumb.so"))).stdout));
  expectValid(
    "closed#/$defs/diff",
    JSON.parse((await incore("diff", "--json", samplePath("thumb.so"), save(await tamperedBytes("thumb.so")))).stdout),
  );
});

test("so does each line of --jsonl-all, by its type", async () => {
  const path = save(
    zip([
      ["lib.so", sampleBytes("thumb.so")],
      ["a.cab", CAB],
    ]),
  );
  const { stdout } = await incore("verify", "--jsonl-all", path, `${path}-missing`);
  const lines = stdout
    .trimEnd()
    .split("\n")
    .map((line) => JSON.parse(line));
  expect(lines.map(({ type }) => type)).toEqual(["result", "unopened", "problem", "summary"]);
  for (const line of lines) expectValid("published#/$defs/typedLine", line);
  expect(ajv.validate("published#/$defs/typedLine", { ...lines[1], type: "problem" })).toBe(false);
});

test("the schema rejects a status that does not exist", async () => {
  const report = JSON.parse((await incore("verify", "--json", samplePath("thumb.so"))).stdout);
  report.results[0].status = "fine";
  expect(ajv.validate("published", report)).toBe(false);
});

test("so does a diff with a canister", async () => {
  const { stdout } = await incore("diff", "--json", samplePath("unprotected-fipscanister.o"), samplePath("x86_64-pie"));
  expectValid("closed#/$defs/diff", JSON.parse(stdout));
});
