// What must hold for any bytes at all. The fuzzer and the property tests both call these.
import assert from "node:assert/strict";
import { nameAddresses } from "../../formats/address-names.ts";
import { attempt } from "../../formats/format-error.ts";
import { readContents } from "../../formats/index.ts";
import { readMemory, spanOf } from "../../formats/memory.ts";
import { bytesSource } from "../../formats/source.ts";
import { findSymbols } from "../../formats/symbols.ts";
import { diff, embed, extract, IncoreError, inspect, verify } from "../../src/index.ts";
import { renderComparison } from "../../src/report/comparison.ts";
import { renderHtmlReport } from "../../src/report/html-report.ts";
import { renderInspection } from "../../src/report/inspection.ts";
import { plain } from "../../src/report/style.ts";
import { imagesIn } from "../../src/walk/located.ts";

const FEW = 16;

/** Undefined if the work ends in one of our own errors. */
export function tolerating(work) {
  return work.catch((error) => {
    if (!(error instanceof IncoreError)) throw error;
  });
}

/** Reads all that a reader offers. Each part may fail by itself, but only with a FormatError. */
export function readEverything(bytes) {
  const contents = attempt(() => readContents(bytesSource(bytes)));
  if (contents?.kind === "archive") attempt(() => Array.from(contents.members, ({ source }) => source.peek(0, FEW)));
  for (const image of contents?.images ?? []) {
    const segments = image.segments.slice(0, FEW);
    const starts = segments.map(({ address }) => address);
    const parts = [
      () => findSymbols(image, ["main", "FIPS_signature"]),
      () => findSymbols(image, ["FIPS_text_start", "FIPS_rodata_end"]),
      ...image.symbolTables.map((table) => () => Array.from(table.all(), ({ name }) => name)),
      ...segments.map((segment) => () => {
        for (const { apply } of image.relocations.within(spanOf(segment)).slice(0, FEW)) apply(0x10000n);
        readMemory(image, segment.address - 8n, FEW);
      }),
      () => nameAddresses(image, starts),
      () => image.relocations.problems(),
      () => image.globalPointer(),
      () => image.constructors().pointers.map(image.entryOf),
      () => [...image.functionStarts()],
      () => image.integrityEdits([{ what: "test", offset: image.source.size >> 2, bytes: Buffer.alloc(4) }]),
    ];
    for (const part of parts) attempt(part);
  }
}

/** Examines the bytes in every way, and renders what comes of it. */
export async function examineEveryWay(bytes, other) {
  renderHtmlReport(await verify(bytes, { base: 0x23450000n }), [], new Date(0));
  for (const result of (await tolerating(inspect(bytes))) ?? []) renderInspection(result, plain);
  for (const comparison of (await tolerating(diff(other, bytes))) ?? []) renderComparison(comparison, plain);
  await tolerating(extract(bytes));
}

/** A member's offsets count from its own start, and an archive may have several members of one name. */
function originsOf(path, bytes) {
  return [...imagesIn("(bytes)", bytesSource(bytes))]
    .filter((found) => found.path === path)
    .map(({ file }) => file.origin);
}

/** Sealing changes only the planned bytes, what it calls sealed verifies, and sealing again changes nothing. */
export async function checkSealing(bytes) {
  const sealing = await tolerating(embed(bytes));
  if (!sealing) return undefined;
  const expected = Buffer.from(bytes);
  for (const { path, seal } of sealing.results) {
    for (const { fileOffset, size } of seal.edits) {
      for (const origin of originsOf(path, bytes)) {
        const at = origin + fileOffset;
        expected.set(sealing.bytes.subarray(at, at + size), Math.min(at, expected.length));
      }
    }
  }
  assert.ok(expected.equals(sealing.bytes), "bytes changed that were not planned");
  if (sealing.outcome !== "sealed") {
    assert.ok(expected.equals(bytes), `the outcome is ${sealing.outcome}, but bytes changed`);
    return sealing.outcome;
  }
  const again = await embed(sealing.bytes);
  assert.ok(Buffer.from(again.bytes).equals(sealing.bytes), "sealing twice differs from sealing once");
  assert.equal(again.outcome, "unchanged");
  const states = ({ results }) => results.map(({ status, computed }) => [status, computed]);
  assert.deepEqual(states(again), states(sealing));
  return sealing.outcome;
}
