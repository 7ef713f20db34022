// What must hold for damaged copies of every sample. The seed is fixed; `npm run fuzz` looks further.
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { verify } from "../../src/index.ts";
import { bsdArchive, gnuArchive, tarOf } from "../formats/containers.js";
import { checkSealing, examineEveryWay, readEverything } from "../fuzz/exercise.js";
import { sampleBytes } from "../support/commands.js";
import { zip } from "../support/containers.js";
import { samples } from "../support/samples.js";

const SEED = 140;
const HEADER_SIZE = 1024;
const EXTREMES = [0, 1, 0x7f, 0x80, 0xff, 0xffff, 0x7fffffff, 0x80000000, 0xffffffff];

const anyBelow = (limit) => fc.noBias(fc.nat(limit - 1));

/** Changes fall where a file has content: in its header, or in any word that is not zero. */
function damaged(bytes) {
  const words = Array.from({ length: bytes.length >> 2 }, (_, index) => 4 * index);
  const used = words.filter((at) => bytes.readUInt32LE(at) !== 0);
  const place = fc.oneof(
    anyBelow(Math.min(HEADER_SIZE, bytes.length - 4)),
    anyBelow(used.length).map((index) => used[index]),
  );
  const change = fc.tuple(place, fc.oneof(fc.constantFrom(...EXTREMES), fc.nat(bytes.length), fc.nat()));
  const mutated = fc.array(change, { minLength: 1, maxLength: 3 }).map((changes) => {
    const copy = Buffer.from(bytes);
    for (const [at, value] of changes) copy.writeUInt32LE(value, at);
    return copy;
  });
  const cut = place.map((end) => bytes.subarray(0, end));
  return fc.oneof({ arbitrary: mutated, weight: 3 }, { arbitrary: cut, weight: 1 });
}

function holds(bytes, index, numRuns, check) {
  return fc.assert(
    fc.asyncProperty(damaged(bytes), async (copy) => void (await check(copy))),
    { seed: SEED + index, numRuns, endOnFailure: true },
  );
}

describe.each(samples.map((sample, index) => ({ ...sample, index })))("$file", ({ file, index, finding, slot }) => {
  const bytes = sampleBytes(file);

  test("damaged, it gives a result or one of our errors", async () => {
    await holds(bytes, index, 10, readEverything);
    await holds(bytes, index, 3, (copy) => examineEveryWay(copy, bytes));
  });

  test("sealing changes only the planned bytes, and twice is the same as once", async () => {
    const outcome = await checkSealing(bytes);
    if (!finding && slot === "text") expect(outcome).toBe("sealed");
    await holds(bytes, index + samples.length, 4, checkSealing);
  });
});

const members = [
  ["lib/a-rather-long-name.exe", sampleBytes("msvc-x64.exe")],
  ["notes", Buffer.from("odd")],
];
const containers = {
  "GNU ar": gnuArchive(members),
  "BSD ar": bsdArchive(members),
  zip: zip(members),
  "stored zip": zip(members.map((member) => [...member, { method: 0 }])),
  tar: tarOf(members),
  "tar.gz": gzipSync(tarOf(members)),
};

test.each(Object.keys(containers))("a damaged %s gives a report", async (kind) => {
  expect((await verify(containers[kind])).results).toHaveLength(1);
  await holds(containers[kind], 0, 60, verify);
});
