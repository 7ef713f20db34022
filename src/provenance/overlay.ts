// Lays one atom over the image at an address. Every byte must be the same, but for the fields that the linker filled.
// Those are not masked: each becomes a `Use`, which must be followed.
import { differingRuns } from "../../formats/differing-runs.ts";
import { hex } from "../../formats/format-error.ts";
import type { Binding, Relocation } from "../../formats/image.ts";
import type { Fixup } from "../../formats/linkable.ts";
import { memorySource, segmentAt, spanOf } from "../../formats/memory.ts";
import { ByteSource, bytesSource } from "../../formats/source.ts";
import { type Atom, type Canister, isCode } from "./atoms.ts";
import type { LinkedCode, Rule } from "./cpus/cpu.ts";
import { fieldIn, type Intent, intentOf } from "./intent.ts";
import type { LinkedImage } from "./linked-image.ts";
import { bytesDiscrepancy, noObjections, type Objections, wrongWay } from "./objections.ts";

/** A field of a placed atom. */
export interface Use extends Intent {
  readonly atom: Atom;
  readonly fixup: Fixup;
  readonly rule: Rule;
  /** The number in the field, or the part of it that the field holds. Undefined if it comes from another file. */
  readonly number: bigint | undefined;
  /** What must be added to the whole number to give the target, or its GOT entry. */
  readonly rest: bigint;
  /** The name by which the loader fills the field, if it does. */
  readonly binding: Binding | undefined;
}

export interface Overlay extends Objections {
  readonly atom: Atom;
  readonly address: bigint;
  readonly uses: Use[];
}

export interface Sides {
  readonly canister: Canister;
  readonly linked: LinkedImage;
  /** Where the canister has its slot, and the fingerprint that sealing has put there. */
  readonly seal: { readonly atom: Atom; readonly offset: number; readonly bytes: Buffer } | undefined;
}

/** Around a relocation that is not known, the linker may have rewritten a whole sequence, as for thread-local data. */
const UNKNOWN_REACH = 16;
/** Any distance will do, to see whether the loader adds it. */
const TRIAL_BIAS = 0x10000n;
const PAGE_BITS = 0xfffn;

/** The bytes outside `window` are the caller's to judge. */
export function overlay(sides: Sides, atom: Atom, address: bigint, window = { from: 0, to: atom.size }): Overlay {
  const { linked } = sides;
  const result: Overlay = { atom, address, uses: [], ...noObjections() };
  const memory = memorySource(linked.image, spanOf({ address, size: atom.size }));
  if (!memory || (isCode(atom) && !segmentAt(linked.image, address)?.executable)) {
    const actual = `${hex(address)}, which is not ${memory ? "executable" : "mapped"}`;
    result.discrepancies.push(wrongWay({ atom, offset: 0 }, atom.size, "a place in memory", actual));
    return result;
  }
  const relocations = new Map(
    linked.relocationsOver(address, atom.size).map((found) => [Number(found.address - address), found]),
  );
  if (atom.bytes) {
    const code = undoRewrites(sides, atom, address, atom.bytes, memory.read(0, atom.size));
    settle(code, 0, window.from);
    settle(code, window.to, atom.size);
    for (const fixup of atom.fixups) readField(sides, result, code, fixup, relocations);
    if (!code.linked.equals(atom.bytes)) compareBytes(result, bytesSource(atom.bytes), bytesSource(code.linked));
  } else compareBytes(result, ByteSource.join([atom.size]), memory);

  for (const [offset, { size, type }] of relocations) {
    const actual = `the loader rewrites it (${type})`;
    result.discrepancies.push(wrongWay({ atom, offset }, size, "no relocation", actual));
  }
  return result;
}

function undoRewrites(
  { linked, seal }: Sides,
  atom: Atom,
  address: bigint,
  original: Buffer,
  bytes: Buffer,
): LinkedCode {
  const rules = new Map<Fixup, Rule | undefined>();
  for (const fixup of atom.fixups) rules.set(fixup, linked.cpu.ruleFor(fixup));
  const hints = atom.hints.filter(({ offsets }) => offsets.every((offset) => offset >= 0 && offset + 4 <= atom.size));
  const code = { address, original, linked: bytes, rules, hints, memory: linked };
  if (isCode(atom)) linked.cpu.undoRewrites?.(code);
  if (seal?.atom === atom && bytes.subarray(seal.offset, seal.offset + seal.bytes.length).equals(seal.bytes)) {
    settle(code, seal.offset, seal.offset + seal.bytes.length);
  }
  return code;
}

/** Takes bytes that have been accounted for out of the comparison. */
function settle({ original, linked }: LinkedCode, from: number, to: number): void {
  for (let at = Math.max(from, 0); at < Math.min(to, original.length); at++) linked[at] = original[at] ?? 0;
}

/** Takes the field's own load-time relocation out of `relocations`. */
function readField(
  sides: Sides,
  result: Overlay,
  code: LinkedCode,
  fixup: Fixup,
  relocations: Map<number, Relocation>,
): void {
  const { atom } = result;
  const { offset } = fixup;
  const rule = code.rules.get(fixup);
  const relocation = relocations.get(offset);
  if (!rule || offset + rule.size > atom.size) {
    result.doubts.push({ at: { atom, offset }, what: `has a relocation of type ${fixup.type}, which is not known` });
    settle(code, offset - UNKNOWN_REACH, offset + UNKNOWN_REACH);
    relocations.delete(offset);
    return;
  }
  if (rule.size === 0) return;
  if (isSkippedCall(sides, code, fixup, rule)) {
    const toNext: Rule = { ...rule, branch: (_, place) => place + BigInt(rule.size) };
    const intent = intentOf(sides.canister, atom, fixup, rule);
    result.uses.push({ ...useOf(sides, result, code, fixup, toNext), ...intent });
    settle(code, offset, offset + rule.size);
    return;
  }
  if (!keepsInstruction(code, fixup, rule)) {
    if (rule.rewritable === undefined) return;
    const [from, to] = [Math.max(offset - rule.rewritable, 0), offset + rule.size];
    const [was, is] = [code.original, code.linked].map((bytes) => bytes.toString("hex", from, to));
    result.doubts.push({
      at: { atom, offset: from },
      what: `was ${was} and is ${is}, which is no known rewrite of ${rule.name}`,
    });
    settle(code, from, to);
    return;
  }
  const fills = relocation !== undefined && fillsField(relocation, rule);
  if (fills) relocations.delete(offset);
  const use = useOf(sides, result, code, fixup, rule, fills ? relocation : undefined);
  result.uses.push(use);
  settle(code, offset, offset + rule.size);
}

function isSkippedCall({ canister, linked }: Sides, code: LinkedCode, fixup: Fixup, rule: Rule): boolean {
  if (!rule.branch || !fixup.symbol.isWeak || canister.definitionOf(fixup.symbol).section) return false;
  return linked.cpu.skippedCalls?.includes(fieldIn(code.linked, fixup.offset, rule)) ?? false;
}

function keepsInstruction({ original, linked }: LinkedCode, fixup: Fixup, rule: Rule): boolean {
  for (let at = Math.max(fixup.offset - (rule.rewritable ?? 0), 0); at < fixup.offset; at++) {
    if (original[at] !== linked[at]) return false;
  }
  if (rule.bits === undefined) return true;
  const [was, is] = [fieldIn(original, fixup.offset, rule), fieldIn(linked, fixup.offset, rule)];
  return ((was ^ is) & ~BigInt(rule.bits)) === 0n && (rule.allows?.(was, is) ?? true);
}

/** Whether the loader writes the same kind of number that the linker would have. */
function fillsField(relocation: Relocation, rule: Rule): boolean {
  if (relocation.size !== rule.size || rule.bits !== undefined || relocation.cause === "copy") return false;
  if (relocation.binding?.()?.isRelative) return rule.from === "place";
  if (rule.from !== "zero") return false;
  if (relocation.binding?.()) return true;
  const [here, moved] = [relocation.apply(0n), relocation.apply(TRIAL_BIAS)];
  return here !== undefined && moved !== undefined && !here.equals(moved);
}

function useOf(
  sides: Sides,
  result: Overlay,
  code: LinkedCode,
  fixup: Fixup,
  rule: Rule,
  relocation?: Relocation,
): Use {
  const { atom } = result;
  const { image } = sides.linked;
  const { symbol, target, addend, offset, mayUseStubs } = intentOf(sides.canister, atom, fixup, rule);
  const place = code.address + BigInt(fixup.offset);
  const loaded = relocation?.apply(0n);
  const word = relocation ? loaded && fieldIn(loaded, 0, rule) : fieldIn(code.linked, fixup.offset, rule);
  const number = word === undefined ? undefined : numberIn(word, place, rule);
  const rest = rule.branch ? 0n : originOf(rule, place, image.base) + offset - addend;
  const binding = relocation?.binding?.();
  const use = { symbol, target, addend, offset, mayUseStubs, atom, fixup, rule, number, rest, binding };

  if (relocation) checkStoredWord(sides, result, code, use, loaded);
  else if (rule.from === "zero" && !fixup.minus && image.placement === "anywhere" && target) {
    const field = { atom, offset: fixup.offset };
    result.discrepancies.push(wrongWay(field, rule.size, "an address that moves with the image", "a fixed one"));
  }
  return use;
}

function numberIn(word: bigint, place: bigint, rule: Rule): bigint {
  if (rule.branch) return rule.branch(word, place);
  // The page goes in first, since the low bits of the sum come from another field.
  return rule.from === "page" ? (place & ~PAGE_BITS) + rule.read(word) : rule.read(word);
}

/** The GOT's place is added later, once it is known. */
function originOf({ from }: Rule, place: bigint, base: bigint): bigint {
  if (from === "place") return place;
  return from === "image" ? base : 0n;
}

/** Where a relocation has its own addend, the loader ignores what the file holds. It must still be a linker's doing. */
function checkStoredWord(sides: Sides, result: Overlay, code: LinkedCode, use: Use, loaded?: Buffer): void {
  const { atom, fixup, rule, binding } = use;
  if (sides.linked.image.format !== "elf" || fixup.addend === undefined) return;
  const [original, stored] = [code.original, code.linked].map((bytes) =>
    bytes.subarray(fixup.offset, fixup.offset + rule.size),
  );
  if (!original || !stored || stored.equals(original) || loaded?.equals(stored)) return;
  if (binding && rule.read(fieldIn(code.linked, fixup.offset, rule)) === binding.addend) return;
  result.discrepancies.push(bytesDiscrepancy({ atom, offset: fixup.offset }, loaded ?? original, stored));
}

function compareBytes({ atom, discrepancies, doubts }: Overlay, expected: ByteSource, actual: ByteSource): void {
  for (const { offset, size } of differingRuns(expected, actual)) {
    if (atom.section.isReplaceable && atom.bytes) {
      doubts.push({
        at: { atom, offset },
        what: "differs, in a section for which the linker may have taken another object's",
      });
      return;
    }
    discrepancies.push(bytesDiscrepancy({ atom, offset }, expected.read(offset, size), actual.read(offset, size)));
  }
}
