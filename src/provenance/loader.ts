// Checks that the loader will leave in memory the bytes that the proof compared.
//
// The proof reads the image through its segments and its relocations. The format's loader model
// (formats/loader-model.ts) says whether those are the whole story, and what else is written at load time. Whatever it
// does not cover makes the verdict `undetermined`: no known linker writes such a file, but an unknown one may.
import { countUpTo } from "../../formats/areas.ts";
import { hex } from "../../formats/format-error.ts";
import type { Image, Span } from "../../formats/image.ts";
import type { LoaderModel } from "../../formats/loader-model.ts";
import { overlaps, segmentAt, spanOf } from "../../formats/memory.ts";
import { startOfAtom } from "./atoms.ts";
import { locationOfField } from "./compare-atom.ts";
import type { Uncertainty } from "./failures.ts";
import type { Placement } from "./placement.ts";

/** What stands in the way of any proof about the `hashed` bytes. */
export function loaderDoubts(image: Image, loader: LoaderModel, hashed: readonly Span[]): string[] {
  const intoHashed = loader.otherWrites.filter((write) => hashed.some((span) => overlaps(span, write)));
  return [
    ...image.relocations.problems().map((problem) => `a relocation table cannot be decoded: ${problem}`),
    ...loader.unmodelled,
    ...intoHashed.map(({ start, what }) => `the hashed bytes at ${hex(start)} are also ${what}`),
  ];
}

export function loaderUncertainties(placement: Placement, hashed: readonly Span[]): Uncertainty[] {
  const { image, loader } = placement.linked;
  return [
    ...loaderDoubts(image, loader, hashed).map((message) => ({ message })),
    ...overwrittenBytes(placement),
    ...atomsOutsideSegments(placement),
    ...unrelocatedAddresses(placement),
  ];
}

/** The atoms, and the GOT entries that they use, that the loader writes to by other means than a relocation. */
function* overwrittenBytes(placement: Placement): Generator<Uncertainty> {
  const { loader, pointersRead, image } = placement.linked;
  const atoms = placement.inAddressOrder();
  const pointers = [...pointersRead].sort((a, b) => Number(a - b));
  for (const { start, end, what } of loader.otherWrites) {
    const last = atoms[countUpTo(atoms, end - 1n, ({ address }) => address) - 1];
    if (last && !placement.isFree(start, Number(end - start))) {
      const offset = Math.max(Number(start - last.address), 0);
      yield { at: { atom: last.atom, offset }, message: `is also ${what}, so it is written at load time` };
    }
    const pointer = pointers[countUpTo(pointers, end - 1n, (address) => address) - 1];
    if (pointer !== undefined && pointer + BigInt(image.pointerSize) > start) {
      yield { message: `the module uses the pointer at ${hex(pointer)}, which is also ${what}` };
    }
  }
}

/** What lies on a segment's pages but outside the segment is cleared by some loaders, and reused by musl's malloc. */
function* atomsOutsideSegments(placement: Placement): Generator<Uncertainty> {
  const { image } = placement.linked;
  for (const { atom, address, differences } of placement.inAddressOrder()) {
    const segment = segmentAt(image, address);
    const isInside = segment && address + BigInt(atom.size) <= spanOf(segment).end;
    if (!isInside && differences.length === 0)
      yield { at: startOfAtom(atom), message: "does not lie within one segment" };
  }
}

/**
 * In an image that may be moved, an absolute address needs a relocation. For an ELF or Mach-O field whose target is in
 * the module, compare-atom.ts has reported that as a difference already. A DLL without ASLR is moved if its base is
 * taken.
 */
function* unrelocatedAddresses({ linked, placed }: Placement): Generator<Uncertainty> {
  const { placement, kind } = linked.image;
  if (placement === "fixed" || (placement === "preferred" && kind !== "library")) return;
  for (const { address, fields } of placed.values()) {
    for (const field of fields) {
      const { rule, fixup, value, target } = field;
      if (rule.relativeTo !== "zero" || fixup.subtrahend || !value || (target && placement === "anywhere")) continue;
      if (linked.relocationsOver(address + BigInt(fixup.offset), rule.size).length > 0) continue;
      yield { at: locationOfField(field), message: "is a fixed address, though the file may be loaded elsewhere" };
    }
  }
}
