// The proof against a trusted linked binary: both modules hash the same bytes. The hashed ranges are compared in order,
// byte for byte, so it works for every scheme and CPU. It is weaker than the proof against a canister, since it says
// nothing of the parts of the module that the self-test does not hash.

import { codeStart, isLabel } from "../../formats/address-names.ts";
import { differingRuns } from "../../formats/differing-runs.ts";
import { hex } from "../../formats/format-error.ts";
import type { Span } from "../../formats/image.ts";
import { readLoaderModel } from "../../formats/linking.ts";
import { contains, memorySource, offsetOf } from "../../formats/memory.ts";
import { bytesSource } from "../../formats/source.ts";
import type { ProvenanceDifference } from "../api/result.ts";
import { hashedSpans, hashesFile, rangeSpan } from "../schemes/module.ts";
import { MAX_SHOWN_BYTES } from "./failures.ts";
import { loaderDoubts } from "./loader.ts";
import { type ExaminedModule, emptyProof, MAX_LISTED, type Proof, verdictFor } from "./proof.ts";

/** One span that the trusted module hashes. It is kept in memory, so that its file need not stay open. */
export interface HashedPart {
  /** The name of the range that it belongs to. */
  readonly range: string;
  readonly bytes: Buffer;
  /** In the order of their offsets. */
  readonly symbols: readonly { readonly name: string; readonly offset: number }[];
}

const UNHASHED_PARTS_ASSUMPTION =
  "what the self-test does not hash is unchanged, such as cold code, strings, initial data and tables of pointers: " +
  "a linked binary proves less than a canister";

export function hashedPartsOf({ image, module, recipe }: ExaminedModule): HashedPart[] {
  const spans = hashedSpans(recipe);
  const symbols = Array.from(image.symbolTables[0]?.all() ?? [], ({ name, address }) => ({
    name,
    address: codeStart(image, address),
  }));
  const symbolsIn = (span: Span) =>
    symbols
      .filter(({ name, address }) => contains(span, address) && !isLabel(name))
      .map(({ name, address }) => ({ name, offset: Number(address - span.start) }))
      .sort((a, b) => a.offset - b.offset);
  return spans.map((span) => {
    const source = memorySource(image, span);
    const range = module.ranges.find((candidate) => contains(rangeSpan(candidate), span.start));
    return {
      range: range?.name ?? "empty",
      bytes: source?.read(0, source.size) ?? Buffer.alloc(0),
      symbols: symbolsIn(span),
    };
  });
}

export function proveAgainstBinary(trusted: readonly HashedPart[], { image, module, recipe }: ExaminedModule): Proof {
  const spans = hashedSpans(recipe);
  // No loader maps firmware, and what one makes of a file has no bearing on a hash of that file.
  const isLoaded = !image.isFirmware && !hashesFile(module);
  const doubts = isLoaded ? loaderDoubts(image, readLoaderModel(image), spans).slice(0, MAX_LISTED) : [];
  const differences: ProvenanceDifference[] = [];
  let differenceCount = 0;
  let comparedBytes = 0;
  for (let index = 0; index < Math.max(trusted.length, spans.length); index++) {
    const { range = "further", bytes = Buffer.alloc(0), symbols = [] } = trusted[index] ?? {};
    const span = spans[index];
    const actual = (span && memorySource(image, span)) ?? bytesSource(Buffer.alloc(0));
    const addDifference = (
      offset: number,
      details: Pick<ProvenanceDifference, "size" | "kind" | "expected" | "actual">,
    ) => {
      differenceCount++;
      if (differences.length === MAX_LISTED) return;
      const symbol = symbols.findLast((candidate) => candidate.offset <= offset) ?? {
        name: `the ${range} range`,
        offset: 0,
      };
      const address = span && span.start + BigInt(offset);
      const place =
        address === undefined
          ? { address: null, fileOffset: null }
          : { address: hex(address), fileOffset: offsetOf(image, address) ?? null };
      differences.push({
        symbol: symbol.name,
        offset: offset - symbol.offset,
        section: range,
        ...place,
        hashed: true,
        ...details,
      });
    };
    if (actual.size !== bytes.length) {
      addDifference(0, {
        size: 0,
        kind: "reference",
        expected: `a range of ${bytes.length} bytes`,
        actual: `a range of ${actual.size} bytes`,
      });
    }
    for (const { offset, size } of differingRuns(bytesSource(bytes), actual)) {
      const shown = Math.min(size, MAX_SHOWN_BYTES);
      const expected = bytes.toString("hex", offset, offset + shown);
      addDifference(offset, { size, kind: "bytes", expected, actual: actual.read(offset, shown).toString("hex") });
    }
    comparedBytes += Math.min(actual.size, bytes.length);
  }
  return {
    ...emptyProof(verdictFor(differenceCount, doubts.length), ...doubts),
    comparedBytes,
    totalBytes: trusted.reduce((sum, { bytes }) => sum + bytes.length, 0),
    differenceCount,
    differences,
    assumptions: [UNHASHED_PARTS_ASSUMPTION],
  };
}
