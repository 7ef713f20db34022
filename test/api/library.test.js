import { createHmac } from "node:crypto";
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import * as library from "../../src/index.ts";
import { copyOf, fingerprintOf, sampleBytes, tamperedBytes } from "../support/commands.js";

const { diff, embed, extract, IncoreError, inspect, verify } = library;

test("exports only what it means to keep", () => {
  expect(Object.keys(library).sort()).toEqual([
    "IncoreError",
    "audit",
    "diff",
    "embed",
    "extract",
    "inspect",
    "verify",
    "verifyProcess",
  ]);
});

test("seals a path and bytes alike, and leaves the caller's bytes alone", async () => {
  const [path, original] = [copyOf("thumb.so"), sampleBytes("thumb.so")];
  // A view into a larger buffer, and no Buffer.
  const view = Uint8Array.from([0, ...original, 0]).subarray(1, -1);
  const [inPlace, inMemory] = [await embed(path), await embed(view)];
  expect(inPlace).toMatchObject({
    outcome: "sealed",
    results: [{ status: "match", embedded: fingerprintOf("thumb.so") }],
  });
  expect(readFileSync(path).equals(inMemory.bytes)).toBe(true);
  expect(original.equals(view)).toBe(true);
});

test("rejects with an IncoreError, except that verify lists its problems", async () => {
  const foreign = Buffer.from("notes");
  for (const call of [embed, inspect, extract]) {
    await expect(call(foreign)).rejects.toThrow(IncoreError);
    await expect(call("no such file")).rejects.toMatchObject({ code: "unreadable" });
  }
  await expect(verify(foreign, { scheme: "no-such-scheme" })).rejects.toMatchObject({ code: "usage" });
  expect(await verify(foreign)).toMatchObject({ ok: false, problems: [{ code: "unknown-format" }] });
});

test("inspects, extracts and compares bytes", async () => {
  const original = sampleBytes("macos-arm64-chained");
  expect(await inspect(original)).toMatchObject([{ slice: "arm64", layout: { signing: "ad-hoc", bits: 64 } }]);
  const { bytes, hash, key } = await extract(original);
  expect(createHmac(hash, key).update(bytes).digest("hex")).toBe(fingerprintOf("macos-arm64-chained"));
  expect(await diff(original, await tamperedBytes("macos-arm64-chained", "data"))).toMatchObject([
    { same: false, bytesInside: 1 },
  ]);
});
