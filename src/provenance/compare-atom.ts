// Compares one atom of the canister with the image's bytes at one address.
//
// The bytes must be equal, except where a linker legitimately changes them. The comparison works on a copy of the
// image's bytes, and puts the canister's bytes back into it wherever a change has been accounted for:
// - instructions that the linker relaxed or patched in a known way (see cpus/);
// - the slot (such as `FIPS_signature`), if it holds the fingerprint;
// - relocated fields. These are not simply masked. Each is decoded into a `RelocatedField`, which
//   internal-references.ts or external-references.ts then checks.
// Any byte that still differs is a difference, and so is a dynamic relocation where the canister has no matching field.
// An unknown relocation type, or an unknown rewrite of an instruction that linkers do relax, gives `undetermined`.
import { differingRuns } from "../../formats/differing-runs.ts";
import { hex } from "../../formats/format-error.ts";
import type { Binding, Relocation } from "../../formats/image.ts";
import type { Fixup } from "../../formats/linkable.ts";
import { memorySource, segmentAt, spanOf } from "../../formats/memory.ts";
import { ByteSource, bytesSource } from "../../formats/source.ts";
import { type Atom, type Canister, type CanisterLocation, isCode, startOfAtom } from "./atoms.ts";
import { type LinkedCode, PAGE_OFFSET_MASK, type RelocationRule } from "./cpus/cpu.ts";
import { type ExpectedTarget, expectedTargetOf, readFieldWord } from "./expected-target.ts";
import { addressDifference, bytesDifference, noFailures, type ProofFailures } from "./failures.ts";
import type { LinkedImage } from "./linked-image.ts";

/** One of the canister's relocations, together with what the linker wrote for it in the image. */
export interface RelocatedField extends ExpectedTarget {
  readonly atom: Atom;
  readonly fixup: Fixup;
  readonly rule: RelocationRule;
  /**
   * The decoded field, after any dynamic relocation. For a branch it is the destination, and for an ADRP the page.
   * With `rule.partMask`, only those bits count. Undefined if the dynamic loader computes it at run time.
   */
  readonly value: bigint | undefined;
  /**
   * Adding this to the value gives the address of the target, or of its GOT entry. It leaves out the address of the
   * GOT and of a subtracted symbol, which may not be known yet: `Placement.destinationsOf` adds those.
   */
  readonly adjustment: bigint;
  /** The symbol by which the dynamic loader fills the field, if it does. */
  readonly binding: Binding | undefined;
}

export function locationOfField({ atom, fixup }: RelocatedField): CanisterLocation {
  return { atom, offset: fixup.offset };
}

export interface AtomComparison extends ProofFailures {
  readonly atom: Atom;
  readonly address: bigint;
  readonly fields: RelocatedField[];
}

export interface ProofInputs {
  readonly canister: Canister;
  readonly linked: LinkedImage;
  /** Where the canister has its slot, and the fingerprint that sealing has written there. */
  readonly seal: (CanisterLocation & { readonly bytes: Buffer }) | undefined;
}

/**
 * This many bytes on each side of a relocation of unknown type are not compared. The linker may have rewritten a whole
 * sequence of instructions there, as it does for thread-local storage, and that should not be called a difference.
 */
const UNKNOWN_RELOCATION_MARGIN = 16;
/** An arbitrary load bias, to test whether a dynamic relocation's result depends on it. */
const TEST_LOAD_BIAS = 0x10000n;

/** Only the bytes from `window.from` up to `window.to` are compared. The caller must check the others. */
export function compareAtom(
  inputs: ProofInputs,
  atom: Atom,
  address: bigint,
  window = { from: 0, to: atom.size },
): AtomComparison {
  const { linked } = inputs;
  const result: AtomComparison = { atom, address, fields: [], ...noFailures() };
  const memory = memorySource(linked.image, spanOf({ address, size: atom.size }));
  if (!memory || (isCode(atom) && !segmentAt(linked.image, address)?.executable)) {
    const actual = `${hex(address)}, which is not ${memory ? "executable" : "mapped"}`;
    result.differences.push(addressDifference(startOfAtom(atom), atom.size, "an address in a loaded segment", actual));
    return result;
  }
  // The dynamic relocations in the atom, by offset. Each is removed once a field of the canister accounts for it.
  const unexplained = new Map(
    linked.relocationsOver(address, atom.size).map((found) => [Number(found.address - address), found]),
  );
  if (atom.bytes) {
    const code = undoRewrites(inputs, atom, address, atom.bytes, memory.read(0, atom.size));
    excludeFromComparison(code, 0, window.from);
    excludeFromComparison(code, window.to, atom.size);
    readFields(inputs, result, code, unexplained);
    if (!code.linked.equals(atom.bytes)) compareBytes(result, bytesSource(atom.bytes), bytesSource(code.linked));
  } else {
    const zeros = ByteSource.join([atom.size]);
    compareBytes(result, zeros, memory);
  }

  for (const [offset, { size, type }] of unexplained) {
    const actual = `the loader rewrites it (${type})`;
    result.differences.push(addressDifference({ atom, offset }, size, "no relocation", actual));
  }
  return result;
}

/** Undoes the linker's known rewrites of instructions, and the sealing of the slot. */
function undoRewrites(
  { linked, seal }: ProofInputs,
  atom: Atom,
  address: bigint,
  original: Buffer,
  bytes: Buffer,
): LinkedCode {
  const rules = new Map<Fixup, RelocationRule | undefined>();
  for (const fixup of atom.fixups) rules.set(fixup, linked.cpu.ruleFor(fixup));
  // Mach-O's linker optimization hints (LC_LINKER_OPTIMIZATION_HINT) name the instructions that ld64 may rewrite.
  const hints = atom.hints.filter(({ offsets }) => offsets.every((offset) => offset >= 0 && offset + 4 <= atom.size));
  const code = { address, original, linked: bytes, rules, hints, memory: linked };
  if (isCode(atom)) linked.cpu.undoRewrites?.(code);
  if (seal?.atom === atom && bytes.subarray(seal.offset, seal.offset + seal.bytes.length).equals(seal.bytes)) {
    excludeFromComparison(code, seal.offset, seal.offset + seal.bytes.length);
  }
  return code;
}

function excludeFromComparison({ original, linked }: LinkedCode, from: number, to: number): void {
  for (let at = Math.max(from, 0); at < Math.min(to, original.length); at++) linked[at] = original[at] ?? 0;
}

/**
 * Accounts for the bytes of all relocations. One of unknown type is an uncertainty. The fields near it are not decoded,
 * since the linker may have replaced their instructions too, as it does with the call of `__tls_get_addr`.
 */
function readFields(
  inputs: ProofInputs,
  result: AtomComparison,
  code: LinkedCode,
  unexplained: Map<number, Relocation>,
): void {
  const { atom } = result;
  const ruleOf = (fixup: Fixup) => {
    const rule = code.rules.get(fixup);
    return rule && fixup.offset + rule.size <= atom.size ? rule : undefined;
  };
  const unknown = atom.fixups.filter((fixup) => !ruleOf(fixup));
  const isInMargin = new Uint8Array(unknown.length > 0 ? atom.size : 0);
  for (const { offset, type } of unknown) {
    const message = `has a relocation of type ${type}, which the proof does not support`;
    result.uncertainties.push({ at: { atom, offset }, message });
    const [from, to] = [Math.max(offset - UNKNOWN_RELOCATION_MARGIN, 0), offset + UNKNOWN_RELOCATION_MARGIN];
    isInMargin.fill(1, from, to);
    excludeFromComparison(code, from, to);
  }
  for (const fixup of atom.fixups) {
    const rule = ruleOf(fixup);
    const [from, to] = [fixup.offset - (rule?.relaxableBytesBefore ?? 0), fixup.offset + (rule?.size ?? 0)];
    if (rule && !isInMargin[from] && !isInMargin[to - 1]) readField(inputs, result, code, fixup, rule, unexplained);
    else {
      excludeFromComparison(code, from, to);
      unexplained.delete(fixup.offset);
    }
  }
}

/**
 * Accounts for the bytes of one relocation of a known type. The cases, in order:
 * 1. It is a call of an undefined weak symbol that became a no-op: it is recorded as a branch to the next instruction.
 * 2. The instruction around the field has changed: an uncertainty if linkers relax such instructions. Otherwise the
 *    bytes stay in the comparison, and so become a difference.
 * 3. Only the field has changed: it is decoded and recorded.
 */
function readField(
  inputs: ProofInputs,
  result: AtomComparison,
  code: LinkedCode,
  fixup: Fixup,
  rule: RelocationRule,
  unexplained: Map<number, Relocation>,
): void {
  const { atom } = result;
  const { offset } = fixup;
  if (rule.size === 0) return;
  if (isRemovedWeakCall(inputs, code, fixup, rule)) {
    const fallThrough: RelocationRule = { ...rule, branchTarget: (_, place) => place + BigInt(rule.size) };
    const expected = expectedTargetOf(inputs.canister, atom, fixup, rule);
    result.fields.push({ ...decodeField(inputs, result, code, fixup, fallThrough), ...expected });
    excludeFromComparison(code, offset, offset + rule.size);
    return;
  }
  if (!isSameInstruction(code, fixup, rule)) {
    if (rule.relaxableBytesBefore === undefined) return;
    const [from, to] = [Math.max(offset - rule.relaxableBytesBefore, 0), offset + rule.size];
    const [before, after] = [code.original, code.linked].map((bytes) => bytes.toString("hex", from, to));
    result.uncertainties.push({
      at: { atom, offset: from },
      message: `is ${before} in the canister and ${after} in the file, which is not a known relaxation of ${rule.name}`,
    });
    excludeFromComparison(code, from, to);
    return;
  }
  const relocation = unexplained.get(offset);
  const isFilledByLoader = relocation !== undefined && !fixup.subtrahend && isEquivalentRelocation(relocation, rule);
  if (isFilledByLoader) unexplained.delete(offset);
  result.fields.push(decodeField(inputs, result, code, fixup, rule, isFilledByLoader ? relocation : undefined));
  excludeFromComparison(code, offset, offset + rule.size);
}

function isRemovedWeakCall(
  { canister, linked }: ProofInputs,
  code: LinkedCode,
  fixup: Fixup,
  rule: RelocationRule,
): boolean {
  if (!rule.branchTarget || !fixup.symbol.isWeak || canister.definitionOf(fixup.symbol).section) return false;
  return linked.cpu.weakCallNops?.includes(readFieldWord(code.linked, fixup.offset, rule)) ?? false;
}

/** Whether the opcode and the registers are unchanged: the bytes before the field, and the word's other bits. */
function isSameInstruction({ original, linked }: LinkedCode, fixup: Fixup, rule: RelocationRule): boolean {
  for (let at = Math.max(fixup.offset - (rule.relaxableBytesBefore ?? 0), 0); at < fixup.offset; at++) {
    if (original[at] !== linked[at]) return false;
  }
  if (rule.fieldMask === undefined) return true;
  const [before, after] = [readFieldWord(original, fixup.offset, rule), readFieldWord(linked, fixup.offset, rule)];
  return ((before ^ after) & ~BigInt(rule.fieldMask)) === 0n && (rule.isLegalChange?.(before, after) ?? true);
}

/**
 * Whether a dynamic relocation computes the same kind of value as the canister's static one, so that the linker may
 * have left the field to the loader. It must write the whole field, and be PC-relative or absolute as the rule is. A
 * copy relocation (R_*_COPY) writes data, and not an address.
 */
function isEquivalentRelocation(relocation: Relocation, rule: RelocationRule): boolean {
  if (relocation.size !== rule.size || rule.fieldMask !== undefined || relocation.cause === "copy") return false;
  if (relocation.binding?.()?.isPcRelative) return rule.relativeTo === "place";
  if (rule.relativeTo !== "zero") return false;
  if (relocation.binding?.()) return true;
  // With no symbol, it must be one that adds the load bias, such as R_X86_64_RELATIVE.
  const [unmoved, moved] = [relocation.apply(0n), relocation.apply(TEST_LOAD_BIAS)];
  return unmoved !== undefined && moved !== undefined && !unmoved.equals(moved);
}

/** `relocation` is the dynamic relocation that fills the field, if one does. */
function decodeField(
  inputs: ProofInputs,
  result: AtomComparison,
  code: LinkedCode,
  fixup: Fixup,
  rule: RelocationRule,
  relocation?: Relocation,
): RelocatedField {
  const { atom } = result;
  const { image } = inputs.linked;
  const { symbol, target, addend, targetOffset, mayUseTrampoline } = expectedTargetOf(
    inputs.canister,
    atom,
    fixup,
    rule,
  );
  const place = code.address + BigInt(fixup.offset);
  const loaded = relocation?.apply(0n);
  const word = relocation ? loaded && readFieldWord(loaded, 0, rule) : readFieldWord(code.linked, fixup.offset, rule);
  const value = word === undefined ? undefined : decodeValue(word, place, rule);
  const adjustment = rule.branchTarget ? 0n : originOf(rule, place, image.base) + targetOffset - addend;
  const binding = relocation?.binding?.();
  const field = {
    symbol,
    target,
    addend,
    targetOffset,
    mayUseTrampoline,
    atom,
    fixup,
    rule,
    value,
    adjustment,
    binding,
  };

  if (relocation) checkStoredWord(inputs, result, code, field, loaded);
  else if (rule.relativeTo === "zero" && !fixup.subtrahend && image.placement === "anywhere" && target) {
    // In a position-independent image, an absolute address with no dynamic relocation is wrong once the image is
    // loaded.
    const expected = "an address that the loader relocates";
    result.differences.push(addressDifference(locationOfField(field), rule.size, expected, "a fixed address"));
  }
  return field;
}

function decodeValue(word: bigint, place: bigint, rule: RelocationRule): bigint {
  if (rule.branchTarget) return rule.branchTarget(word, place);
  // An ADRP's own page is added here, and not in the adjustment, so that ADRPs on different pages can be compared with
  // each other and combined with the field that holds the low 12 bits.
  return rule.relativeTo === "page" ? (place & ~PAGE_OFFSET_MASK) + rule.decode(word) : rule.decode(word);
}

function originOf({ relativeTo }: RelocationRule, place: bigint, imageBase: bigint): bigint {
  if (relativeTo === "place") return place;
  return relativeTo === "image-base" ? imageBase : 0n;
}

/**
 * The loader overwrites a field that has a RELA relocation, whatever the file holds there. So that no byte can change
 * unnoticed, the file must still hold something that linkers write: the canister's bytes, the result, or the addend.
 */
function checkStoredWord(
  { linked }: ProofInputs,
  result: AtomComparison,
  code: LinkedCode,
  field: RelocatedField,
  loaded?: Buffer,
): void {
  const { fixup, rule, binding } = field;
  if (linked.image.format !== "elf" || fixup.addend === undefined) return;
  const [original, stored] = [code.original, code.linked].map((bytes) =>
    bytes.subarray(fixup.offset, fixup.offset + rule.size),
  );
  if (!original || !stored || stored.equals(original) || loaded?.equals(stored)) return;
  if (binding && rule.decode(readFieldWord(code.linked, fixup.offset, rule)) === binding.addend) return;
  result.differences.push(bytesDifference(locationOfField(field), loaded ?? original, stored));
}

function compareBytes(result: AtomComparison, expected: ByteSource, actual: ByteSource): void {
  const { atom } = result;
  for (const { offset, size } of differingRuns(expected, actual)) {
    const at = { atom, offset };
    if (atom.section.isReplaceable && atom.bytes) {
      const message = "differs, but is in a COMDAT section, for which the linker may have chosen another object's copy";
      result.uncertainties.push({ at, message });
      return;
    }
    result.differences.push(bytesDifference(at, expected.read(offset, size), actual.read(offset, size)));
  }
}
