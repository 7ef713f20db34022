// Files that look damaged, and are not.
import { describe, expect, test } from "vitest";
import { embed, verify } from "../../src/index.ts";
import { bsdArchive } from "../formats/containers.js";
import { contentsOf } from "../formats/read.js";
import { sampleBytes, sealedBytes, tamperedBytes } from "../support/commands.js";

describe("an ELF file without the end that no loader reads", async () => {
  const [good, bad] = [await sealedBytes("x86_64.so"), await tamperedBytes("x86_64.so")];
  const { segments } = contentsOf(good).images[0];
  const end = Math.max(...segments.map(({ offset, fileSize }) => offset + fileSize));

  test.each([
    ["after its last segment", end],
    ["within its section headers", good.length - 1],
  ])("is verified if it is cut %s", async (_, length) => {
    const { results } = await verify([good.subarray(0, length), bad.subarray(0, length)]);
    expect(results.map(({ status }) => status)).toEqual(["match", "mismatch"]);
  });

  test("is a problem if a segment is cut, or if it is an object", async () => {
    const { problems } = await verify([
      good.subarray(0, end - 1),
      sampleBytes("x86_64-pie-fipscanister.o").subarray(0, -1),
    ]);
    expect(problems.map(({ code }) => code)).toEqual(["malformed", "malformed"]);
  });

  test("is not sealed", async () => {
    await expect(embed(sampleBytes("x86_64.so").subarray(0, end))).rejects.toThrow("cut short");
  });
});

test("Apple's padding is no part of an object in an archive, but any other member keeps its line feeds", () => {
  const object = Buffer.concat([Buffer.from("cffaedfe", "hex"), Buffer.from("_a_name\0")]);
  const text = Buffer.from("just words.\0\n\n\n\n");
  const { members } = contentsOf(
    bsdArchive([
      ["a.o", Buffer.concat([object, Buffer.from("\n\n\n\n")])],
      ["b", text],
    ]),
  );
  expect(Array.from(members, ({ source }) => source.read(0, source.size))).toEqual([object, text]);
});
