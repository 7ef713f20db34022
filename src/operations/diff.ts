// `incore diff`: where two modules differ. Each hashed range is compared from its own start, so the two modules need
// not be linked at the same address. The rest of the files is compared too, but only if they have the same layout.

import { isDeepStrictEqual } from "node:util";
import { nameAddresses } from "../../formats/address-names.ts";
import { differingRuns } from "../../formats/differing-runs.ts";
import { hex } from "../../formats/format-error.ts";
import type { Image, Span } from "../../formats/image.ts";
import { memorySource, offsetOf, piecesOf } from "../../formats/memory.ts";
import { ByteSource } from "../../formats/source.ts";
import { IncoreError } from "../api/errors.ts";
import type { DiffOptions, Input } from "../api/options.ts";
import type { Comparison, Difference } from "../api/result.ts";
import { hashedSpans, rangeSpan, slotOf } from "../schemes/module.ts";
import { nameOf } from "../walk/index.ts";
import { offsetIn } from "../walk/located.ts";
import { walkInput } from "./scan/walk-task.ts";
import { moduleLabel, type SelectedModule, withModules } from "./select.ts";

const MAX_LISTED = 100;
const SHOWN_BYTES = 16;

/** Stands in for a missing address in a symbol lookup. No symbol covers it. */
const NO_ADDRESS = -1n;

/**
 * Two linked files, or two objects, are compared by their hashed bytes. If only the first is an object, it is taken for
 * a canister, and the comparison allows for what the linker changes.
 */
export async function diffInputs(a: Input, b: Input, options: DiffOptions): Promise<Comparison[]> {
  const [isFirstObject, isSecondObject] = [await isObject(a), await isObject(b)];
  if (isSecondObject && !isFirstObject) return diffHashed(a, b, options).catch(adviseSwap);
  if (isFirstObject === isSecondObject) return diffHashed(a, b, options);
  // An object has a digest only if its hashed bytes need no relocation, so this comparison may fail.
  const hashed = await diffHashed(a, b, options).catch((error) =>
    error instanceof IncoreError ? [] : Promise.reject(error),
  );
  const { diffCanister } = await import("./diff-canister.ts");
  return diffCanister(a, b, options, hashed);
}

function adviseSwap(error: unknown): never {
  if (!(error instanceof IncoreError)) throw error;
  throw new IncoreError(
    error.code,
    `${error.message}. To compare a canister with a linked file, name the canister first`,
  );
}

/** Whether the input is an object file, or a static library. */
async function isObject(input: Input): Promise<boolean> {
  for await (const item of walkInput(input)) {
    if (item.kind !== "binary") continue;
    const isInputItself = item.path === nameOf(input) || item.archive !== undefined;
    return isInputItself && item.images.every(({ kind }) => kind === "object");
  }
  return false;
}

function diffHashed(a: Input, b: Input, options: DiffOptions): Promise<Comparison[]> {
  return withModules(a, options, (first) =>
    withModules(b, options, (second) => pairUp(first, second).map(([one, other]) => compare(one, other))),
  );
}

function pairUp(
  first: readonly SelectedModule[],
  second: readonly SelectedModule[],
): [SelectedModule, SelectedModule][] {
  const pairs: [SelectedModule, SelectedModule][] = [];
  for (const one of first) {
    const other = second.find((candidate) => moduleLabel(candidate) === moduleLabel(one));
    if (other) pairs.push([one, other]);
  }
  if (pairs.length === first.length && pairs.length === second.length) return pairs;
  const holding = (modules: readonly SelectedModule[]) =>
    `${modules[0]?.path} holds ${modules.map(moduleLabel).join(", ")}`;
  const remedy = "compare builds for one CPU, and narrow with --arch or --scheme if need be";
  throw new IncoreError("usage", `the modules do not pair up: ${holding(first)}, and ${holding(second)}; ${remedy}`);
}

/** A difference, before its symbol is looked up. */
interface RawDifference extends Omit<Difference, "address" | "symbol"> {
  readonly addressInA: bigint | undefined;
  readonly addressInB: bigint | undefined;
}

/** A run of bytes in a file. */
interface FileExtent {
  readonly offset: number;
  readonly size: number;
}

/** Counts all the bytes that differ, and keeps the first few runs of them. */
class DifferenceCollector {
  bytes = 0;
  readonly found: RawDifference[] = [];

  compare(a: ByteSource, b: ByteSource, describe: (offset: number) => Omit<RawDifference, "size" | "a" | "b">): void {
    for (const { offset, size } of differingRuns(a, b)) {
      this.bytes += size;
      const show = (source: ByteSource) => source.read(offset, Math.min(size, SHOWN_BYTES)).toString("hex");
      if (this.found.length < MAX_LISTED) this.found.push({ ...describe(offset), size, a: show(a), b: show(b) });
    }
  }
}

function compare(a: SelectedModule, b: SelectedModule): Comparison {
  const { inside, ranges } = compareRanges(a, b);
  const outside = compareOutsideRanges(a, b);
  const digestIn = ({ examination }: SelectedModule) => examination.computed?.toString("hex") ?? "";
  return {
    arch: a.image.arch,
    scheme: a.scheme,
    same: digestIn(a) === digestIn(b),
    computed: { a: digestIn(a), b: digestIn(b) },
    ranges,
    bytesInside: inside.bytes,
    bytesOutside: outside?.bytes ?? null,
    differences: withSymbols([...inside.found, ...(outside?.found ?? [])], a.image, b.image),
  };
}

function compareRanges(
  a: SelectedModule,
  b: SelectedModule,
): { inside: DifferenceCollector; ranges: Comparison["ranges"] } {
  const inside = new DifferenceCollector();
  const ranges = a.module.ranges.map((range, index) => {
    const other = b.module.ranges[index];
    const ours = hashedPart(a, rangeSpan(range));
    const theirs = other ? hashedPart(b, rangeSpan(other)) : ByteSource.join([]);
    inside.compare(ours, theirs, (offset) => ({
      inside: true,
      range: range.name,
      offset,
      addressInA: range.start.address + BigInt(offset),
      addressInB: other && other.start.address + BigInt(offset),
    }));
    return { name: range.name, a: ours.size, b: theirs.size };
  });
  return { inside, ranges };
}

/** Either file may be the one that has symbols. */
function withSymbols(found: readonly RawDifference[], a: Image, b: Image): Difference[] {
  const addressesInA = found.map(({ addressInA }) => addressInA ?? NO_ADDRESS);
  const addressesInB = found.map(({ addressInB }) => addressInB ?? NO_ADDRESS);
  const namesInA = nameAddresses(a, addressesInA);
  const namesInB = nameAddresses(b, addressesInB);
  return found.map(({ addressInA, addressInB: _, ...rest }, index) => ({
    ...rest,
    address: addressInA === undefined ? null : hex(addressInA),
    symbol: namesInA[index] ?? namesInB[index] ?? null,
  }));
}

/** A range's bytes, with zeros for what the module skips. */
function hashedPart({ image, recipe }: SelectedModule, range: Span): ByteSource {
  const parts: (ByteSource | number)[] = [];
  let reached = range.start;
  for (const span of hashedSpans(recipe).filter(({ start, end }) => start >= range.start && end <= range.end)) {
    parts.push(Number(span.start - reached), memorySource(image, span) ?? 0);
    reached = span.end;
  }
  return ByteSource.join(parts);
}

function hashedExtents({ image, recipe }: SelectedModule): FileExtent[] {
  return hashedSpans(recipe)
    .flatMap((span) => piecesOf(image, span) ?? [])
    .flatMap(({ offset, size }) => (offset === undefined ? [] : [{ offset, size }]))
    .sort((one, other) => one.offset - other.offset);
}

function loadedSize({ segments }: Image): number {
  return segments.reduce((end, { offset, fileSize }) => Math.max(end, offset + fileSize), 0);
}

/**
 * How many bytes of the two files can be compared offset by offset: all if their sizes are equal, or else the part that
 * is loaded, as when one is a stripped copy of the other. Undefined if that differs in size too.
 */
function comparableSize(a: Image, b: Image): number | undefined {
  if (a.source.size === b.source.size) return a.source.size;
  const size = loadedSize(a);
  return size === b.source.size || size === loadedSize(b) ? size : undefined;
}

/** What lies before, between and after the sorted `extents`, in the first `size` bytes. */
function gapsAround(extents: readonly FileExtent[], size: number): FileExtent[] {
  const gaps: FileExtent[] = [];
  let start = 0;
  for (const next of [...extents, { offset: size, size: 0 }]) {
    const end = Math.min(next.offset, size);
    if (start < end) gaps.push({ offset: start, size: end - start });
    start = Math.max(start, next.offset + next.size);
  }
  return gaps;
}

function isInSlot({ image, module }: SelectedModule, offset: number): boolean {
  const slot = slotOf(module);
  if (!slot) return false;
  const start = offsetOf(image, slot.address);
  return start !== undefined && offset >= start && offset < start + slot.size;
}

/** The bytes outside the hashed ranges. Undefined if the files are laid out differently. */
function compareOutsideRanges(a: SelectedModule, b: SelectedModule): DifferenceCollector | undefined {
  const hashed = hashedExtents(a);
  const size = comparableSize(a.image, b.image);
  if (size === undefined || !isDeepStrictEqual(hashed, hashedExtents(b))) return undefined;
  const outside = new DifferenceCollector();
  for (const gap of gapsAround(hashed, size)) {
    const bytesIn = ({ image }: SelectedModule) => image.source.slice(gap.offset, gap.size);
    outside.compare(bytesIn(a), bytesIn(b), (intoGap) => {
      const offset = gap.offset + intoGap;
      const address = addressOf(a.image, offset);
      return {
        inside: false,
        range: isInSlot(a, offset) ? "slot" : "file",
        offset: offsetIn(a.file, a.image, offset),
        addressInA: address,
        addressInB: address,
      };
    });
  }
  return outside;
}

function addressOf(image: Image, at: number): bigint | undefined {
  const segment = image.segments.find(({ offset, fileSize }) => at >= offset && at < offset + fileSize);
  return segment && segment.address + BigInt(at - segment.offset);
}
