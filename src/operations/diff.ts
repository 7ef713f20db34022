// Where two modules differ. Ranges are compared from their own starts, so the two need not lie at one address.

import { nameAddresses } from "../../formats/address-names.ts";
import { differingRuns } from "../../formats/differing-runs.ts";
import { hex } from "../../formats/format-error.ts";
import type { Image, Span } from "../../formats/image.ts";
import { memorySource, offsetOf, piecesOf } from "../../formats/memory.ts";
import { ByteSource } from "../../formats/source.ts";
import { IncoreError } from "../api/errors.ts";
import type { DiffOptions, Input } from "../api/options.ts";
import type { Comparison, Difference } from "../api/result.ts";
import { hashedSpans, rangeSpan } from "../schemes/module.ts";
import { offsetIn } from "../walk/located.ts";
import { kindOf, type Selected, withModules } from "./select.ts";

const MOST_LISTED = 100;
const SHOWN_BYTES = 16;

export function diffInputs(a: Input, b: Input, options: DiffOptions): Promise<Comparison[]> {
  return withModules(a, options, (first) =>
    withModules(b, options, (second) => {
      const pairs = first.flatMap((one) => {
        const other = second.find((candidate) => kindOf(candidate) === kindOf(one));
        return other ? [[one, other] as const] : [];
      });
      if (pairs.length === first.length && pairs.length === second.length) return pairs.map((pair) => compare(...pair));
      const [ours, theirs] = [first, second].map(
        (modules) => `${modules[0]?.path} holds ${modules.map(kindOf).join(", ")}`,
      );
      throw new IncoreError(
        "usage",
        `the modules do not pair up: ${ours}, and ${theirs}; compare builds for one CPU, and narrow with --arch or --scheme if need be`,
      );
    }),
  );
}

/** A difference, before its symbol is looked up. */
type Found = Omit<Difference, "address" | "symbol"> & { readonly addresses: readonly (bigint | undefined)[] };

class Collector {
  bytes = 0;
  readonly found: Found[] = [];

  compare(a: ByteSource, b: ByteSource, describe: (offset: number) => Omit<Found, "size" | "a" | "b">): void {
    for (const { offset, size } of differingRuns(a, b)) {
      this.bytes += size;
      const show = (source: ByteSource) => source.read(offset, Math.min(size, SHOWN_BYTES)).toString("hex");
      if (this.found.length < MOST_LISTED) this.found.push({ ...describe(offset), size, a: show(a), b: show(b) });
    }
  }
}

function compare(a: Selected, b: Selected): Comparison {
  const inside = new Collector();
  const ranges = a.module.ranges.map((range, index) => {
    const other = b.module.ranges[index];
    const [ours, theirs] = [
      hashedPart(a, rangeSpan(range)),
      other ? hashedPart(b, rangeSpan(other)) : ByteSource.join([]),
    ];
    inside.compare(ours, theirs, (offset) => ({
      inside: true,
      range: range.name,
      offset,
      addresses: [range, other].map((each) => each && each.start.address + BigInt(offset)),
    }));
    return { name: range.name, a: ours.size, b: theirs.size };
  });
  const outside = compareRest(a, b);
  const found = [...inside.found, ...(outside?.found ?? [])];
  const names = [a, b].map(({ image }, side) =>
    nameAddresses(
      image,
      found.map(({ addresses }) => addresses[side] ?? -1n),
    ),
  );
  const [computedA = "", computedB = ""] = [a, b].map(({ examination }) => examination.computed?.toString("hex"));
  return {
    arch: a.image.arch,
    scheme: a.scheme,
    same: computedA === computedB,
    computed: { a: computedA, b: computedB },
    ranges,
    bytesInside: inside.bytes,
    bytesOutside: outside?.bytes ?? null,
    differences: found.map(({ addresses: [address], ...rest }, index) => ({
      ...rest,
      address: address === undefined ? null : hex(address),
      symbol: names[0]?.[index] ?? names[1]?.[index] ?? null,
    })),
  };
}

/** A range's bytes, with zeros for what the module skips. */
function hashedPart({ image, recipe }: Selected, range: Span): ByteSource {
  const parts: (ByteSource | number)[] = [];
  let reached = range.start;
  for (const span of hashedSpans(recipe).filter(({ start, end }) => start >= range.start && end <= range.end)) {
    parts.push(Number(span.start - reached), memorySource(image, span) ?? 0);
    reached = span.end;
  }
  return ByteSource.join(parts);
}

function hashedInFile({ image, recipe }: Selected): { offset: number; size: number }[] {
  return hashedSpans(recipe)
    .flatMap((span) => piecesOf(image, span) ?? [])
    .flatMap(({ offset, size }) => (offset === undefined ? [] : [{ offset, size }]))
    .sort((one, other) => one.offset - other.offset);
}

function loadedSize({ segments }: Image): number {
  return segments.reduce((end, { offset, fileSize }) => Math.max(end, offset + fileSize), 0);
}

function compareRest(a: Selected, b: Selected): Collector | undefined {
  const hashed = hashedInFile(a);
  const { image, module, file } = a;
  // Against a stripped copy, what is loaded can still be compared.
  const size = image.source.size === b.image.source.size ? image.source.size : loadedSize(image);
  const isAlike = size === b.image.source.size || size === loadedSize(b.image);
  if (!isAlike || JSON.stringify(hashed) !== JSON.stringify(hashedInFile(b))) return undefined;
  const slot = typeof module.slot === "object" ? module.slot : undefined;
  const slotOffset = (slot && offsetOf(image, slot.address)) ?? Number.NaN;
  const outside = new Collector();
  let start = 0;
  for (const next of [...hashed, { offset: size, size: 0 }]) {
    const gap = ({ source }: Image) =>
      source.slice(Math.min(start, size), Math.max(Math.min(next.offset, size) - start, 0));
    outside.compare(gap(image), gap(b.image), (into) => {
      const offset = start + into;
      const address = addressOf(image, offset);
      const range = offset >= slotOffset && offset < slotOffset + (slot?.size ?? 0) ? "slot" : "file";
      return {
        inside: false,
        range,
        offset: offsetIn(file, image, offset),
        addresses: [address, address],
      };
    });
    start = Math.max(start, next.offset + next.size);
  }
  return outside;
}

function addressOf(image: Image, at: number): bigint | undefined {
  const segment = image.segments.find(({ offset, fileSize }) => at >= offset && at < offset + fileSize);
  return segment && segment.address + BigInt(at - segment.offset);
}
