// Checks the relocated fields whose symbol the canister leaves undefined, such as calls of `memcpy`.
//
// The canister says nothing of the code or data behind such a symbol, so that cannot be proved. Two things can be:
// - Each field resolves to something that the image's imports and symbols allow to be that symbol.
// - All fields for one symbol resolve to the same thing. Where they disagree, the minority are the differences.
// A stripped static program has no imports or symbols, so there little more than the second check remains. The result
// lists each symbol under `outside`, with what it resolves to and whether the image confirms the name.
import { locate } from "../../formats/areas.ts";
import { hex } from "../../formats/format-error.ts";
import { lazy } from "../../formats/lazy.ts";
import { segmentAt } from "../../formats/memory.ts";
import type { OutsideReference } from "../api/result.ts";
import { isCode } from "./atoms.ts";
import { FrequencyCounter, getOrInsert } from "./collections.ts";
import { locationOfField, type RelocatedField } from "./compare-atom.ts";
import { addressDifference, type ProofFailures, type Uncertainty } from "./failures.ts";
import type { Destination, DestinationChain } from "./indirection.ts";
import { mayBeUnknownTrampoline } from "./internal-references.ts";
import type { LinkedImage } from "./linked-image.ts";
import { GOT_SYMBOL, type Placement } from "./placement.ts";
import { functionsInEhFrame } from "./unwind-tables.ts";

/** A field for an undefined symbol, followed as far as the image allows. */
interface ExternalReference {
  readonly field: RelocatedField;
  readonly chain: DestinationChain;
  /** A description of the chain's end. Two fields resolve to the same thing if these are equal. */
  readonly resolvesTo: string;
}

/** What the image says about whether a field resolves to the symbol that its relocation names. */
type NameCheck =
  | { readonly kind: "confirmed" | "not-contradicted" | "contradicted" }
  | {
      readonly kind: "uncertain";
      readonly reason: string;
      /** The chain's true end is not known, so it is not compared with the other fields for the same symbol. */
      readonly isEndUnknown?: boolean;
    };

const CONFIRMED: NameCheck = { kind: "confirmed" };
const NOT_CONTRADICTED: NameCheck = { kind: "not-contradicted" };
const CONTRADICTED: NameCheck = { kind: "contradicted" };

type FunctionStartTest = (address: bigint) => boolean;

/** What an undefined weak symbol resolves to, in the result. */
const NOTHING = "nothing";
/** ELF's `.plt` and its variants, and Mach-O's `__stubs`. */
const PLT_SECTION = /plt|stub/;

export function checkExternalReferences(
  placement: Placement,
  fields: readonly RelocatedField[],
  failures: ProofFailures,
): OutsideReference[] {
  const bySymbol = new Map<string, ExternalReference[]>();
  for (const field of fields) {
    const { symbol, rule } = field;
    const chain = chainToSymbol(placement, field);
    if (chain) {
      const resolvesTo = isUnresolvedWeak(placement, field, chain) ? NOTHING : placement.describe(chain.at(-1));
      getOrInsert(bySymbol, symbol.name, () => []).push({ field, chain, resolvesTo });
    } else {
      const message = `refers to ${symbol.name} by a relocation (${rule.name}) that cannot be followed`;
      failures.uncertainties.push({ at: locationOfField(field), message });
    }
  }
  const mayStartFunction = functionStartTest(placement.linked);
  return [...bySymbol]
    .map(([name, references]) => checkSymbol(placement, name, references, mayStartFunction, failures))
    .sort((a, b) => (a.name < b.name ? -1 : 1));
}

/** The field's destinations, with the last one moved back from the field's target to the symbol itself. */
function chainToSymbol(placement: Placement, field: RelocatedField): DestinationChain | undefined {
  const { linked } = placement;
  const isGotSymbol = field.symbol.name === GOT_SYMBOL;
  // AArch64 code takes only the GOT's page, so no second field supplies the low bits of this address.
  const isGotPage = isGotSymbol && field.rule.relativeTo === "page";
  const chain = placement.destinationsOf(field) ?? (isGotPage ? [{ address: field.value }] : undefined);
  const last = chain?.at(-1);
  if (!chain || last?.address === undefined || isGotPage) return chain;
  const address = linked.wrap(last.address - field.targetOffset);
  // An address inside the image may still stand for an import: a variable with a copy relocation, or an entry of a PE
  // file's import address table. The dynamic relocation at that address then gives the name.
  const [relocation] = field.rule.branchTarget || isGotSymbol ? [] : linked.relocationsOver(address, 1);
  const isImport = relocation?.cause === "copy" || (linked.image.format === "pe" && relocation?.cause === "symbol");
  const name = isImport && relocation?.address === address ? relocation.binding?.()?.name : last.name;
  const isDelayLoaded = isImport && relocation.cause !== "copy" && !linked.loader.isLinkerPointer(address, "load");
  const delay = isDelayLoaded && { uncertainty: "the program's own code fills that pointer, and not the loader" };
  return [...chain.slice(0, -1), { ...last, address, name, ...delay }];
}

/** A linker resolves a weak symbol that nothing defines to zero, or makes a call of it go to the next instruction. */
function isUnresolvedWeak(placement: Placement, field: RelocatedField, chain: DestinationChain): boolean {
  if (!field.symbol.isWeak || chain.some(({ name, uncertainty }) => name !== undefined || uncertainty)) return false;
  const first = chain[0]?.address;
  const next = placement.addressOf({ atom: field.atom, offset: field.fixup.offset + field.rule.size });
  const fallsThrough = field.rule.branchTarget && first !== undefined && placement.linked.codeAddress(first) === next;
  return fallsThrough || chain.at(-1)?.address === 0n;
}

/** Checks all the fields for one symbol. Those that take the same way in the same manner share one check. */
function checkSymbol(
  placement: Placement,
  name: string,
  references: readonly ExternalReference[],
  mayStartFunction: FunctionStartTest,
  { differences, uncertainties }: ProofFailures,
): OutsideReference {
  const checks = new Map<string, NameCheck>();
  const checkOf = (reference: ExternalReference) =>
    getOrInsert(checks, routeOf(reference), () => checkExternalReference(placement, reference, mayStartFunction));
  const ends = new FrequencyCounter<string>();
  for (const reference of references) {
    const check = checkOf(reference);
    if (check.kind !== "contradicted" && !isEndUnknown(check)) ends.add(reference.resolvesTo);
  }
  const leadsTo = ends.mostCommon ?? name;
  for (const reference of references) {
    const { field, resolvesTo } = reference;
    const check = checkOf(reference);
    if (check.kind === "contradicted" || (resolvesTo !== leadsTo && !isEndUnknown(check))) {
      const expected = leadsTo === name ? name : `${name}, which other references resolve to ${leadsTo}`;
      differences.push(addressDifference(locationOfField(field), field.rule.size, expected, resolvesTo));
    } else if (check.kind === "uncertain") {
      uncertainties.push({ at: locationOfField(field), message: `should lead to ${name}, but ${check.reason}` });
    }
  }
  uncertainties.push(...checkCanonicalPltEntry(placement, name));
  const named = references.some((each) => each.resolvesTo === leadsTo && checkOf(each).kind === "confirmed");
  return { name, leadsTo, uses: references.length, named };
}

/** All that `checkExternalReference` depends on. Two chains with one end may differ in a step on the way. */
function routeOf({ field, chain, resolvesTo }: ExternalReference): string {
  const steps = chain.map(({ address, name, uncertainty }) => `${address} ${name} ${uncertainty}`);
  return [resolvesTo, field.rule.name, field.mayUseTrampoline, ...steps].join("\n");
}

/** The loader gives such an entry's address to whatever looks the import up, so it must be that import's PLT entry. */
function checkCanonicalPltEntry(placement: Placement, name: string): Uncertainty[] {
  return placement.linked.exportsNamed(name).flatMap(({ address, isCanonicalPltEntry }) => {
    if (!isCanonicalPltEntry || address === undefined) return [];
    const chain = placement.destinationsFrom(address);
    if (boundNameOf(chain) === name && !chain.some(({ uncertainty }) => uncertainty)) return [];
    return [{ message: `the import ${name} is given the address ${hex(address)}, which is not its PLT entry` }];
  });
}

function isEndUnknown(check: NameCheck): boolean {
  return check.kind === "uncertain" && check.isEndUnknown === true;
}

/**
 * Decides whether one field resolves to the symbol that its relocation names. Provided that every step of its chain is
 * understood, there are three cases:
 * 1. The image names what the chain reaches, by an import, a symbol or an IFUNC resolver: `checkByName`.
 * 2. The image defines or imports the symbol, but the chain does not reach it: `checkMissedSymbol`.
 * 3. The image does not mention the symbol at all, as after stripping: `checkUnknownSymbol`.
 */
function checkExternalReference(
  placement: Placement,
  reference: ExternalReference,
  mayStartFunction: FunctionStartTest,
): NameCheck {
  const { linked } = placement;
  const { name } = reference.field.symbol;
  const reason = reference.chain.find(({ uncertainty }) => uncertainty)?.uncertainty;
  if (reason) return { kind: "uncertain", reason };
  // The GOT is taken to be wherever these fields agree that it is. Each GOT-relative field is then checked against
  // that.
  if (name === GOT_SYMBOL) return NOT_CONTRADICTED;

  const isImported =
    linked.imports().has(name) ||
    (linked.image.format === "pe" && [...linked.imports()].some((imported) => isSameImport(linked, name, imported)));
  const byName = checkByName(linked, reference, isImported);
  if (byName) return byName;
  return isImported || linked.symbolsNamed(name).length > 0
    ? checkMissedSymbol(placement, reference)
    : checkUnknownSymbol(placement, reference, mayStartFunction);
}

/** Case 1. Undefined if the chain reaches no import or definition of the symbol, and no IFUNC resolver. */
function checkByName(
  linked: LinkedImage,
  { field, chain }: ExternalReference,
  isImported: boolean,
): NameCheck | undefined {
  const { name } = field.symbol;
  const bound = boundNameOf(chain);
  if (bound !== undefined && isSameImport(linked, name, bound)) return CONFIRMED;
  // If ELF's loader takes the name from another file, what `.symtab` says of it counts for nothing.
  if (
    isImported &&
    linked.image.format === "elf" &&
    linked.exportsNamed(name).every((each) => each.isCanonicalPltEntry)
  ) {
    return undefined;
  }
  const definitions = linked.symbolsNamed(name).map(({ address }) => address);
  if (addressesOf(chain).some((address) => definitions.includes(address))) return CONFIRMED;

  const resolver = chain.at(-1)?.ifuncResolver;
  if (resolver === undefined) return undefined;
  const expectedResolver = linked.linkage.resolverOf?.(name);
  if (expectedResolver === undefined) return NOT_CONTRADICTED;
  return expectedResolver === resolver ? CONFIRMED : CONTRADICTED;
}

/** Case 2. This is a difference, with two exceptions that a linker could have caused. Neither is accepted as proved. */
function checkMissedSymbol(placement: Placement, { field, chain }: ExternalReference): NameCheck {
  const { linked } = placement;
  const [definition] = linked.symbolsNamed(field.symbol.name);
  if (!definition && isUnresolvedWeak(placement, field, chain)) {
    // In a program that is not position-independent, a linker may resolve some references to a weak symbol to zero,
    // and leave the others to the dynamic loader.
    if (linked.image.placement === "anywhere") return CONTRADICTED;
    return { kind: "uncertain", reason: "it leads to nothing, though the file imports that name", isEndUnknown: true };
  }
  if (isModuleCode(placement, chain[0]) || boundNameOf(chain) !== undefined) return CONTRADICTED;
  const last = chain.at(-1);
  if (!mayBeUnknownTrampoline(placement, field, last, definition?.address ?? 0n)) return CONTRADICTED;
  const reason = `the code at ${hex(last?.address ?? 0n)} is not a known form of PLT entry or veneer`;
  return { kind: "uncertain", reason, isEndUnknown: true };
}

/**
 * Case 3. The symbol is weak and undefined, or is imported by ordinal, or else is one of the program's own functions or
 * variables whose name was stripped. The last cannot be confirmed, so this looks for signs that it is something else.
 */
function checkUnknownSymbol(
  placement: Placement,
  { field, chain }: ExternalReference,
  mayStartFunction: FunctionStartTest,
): NameCheck {
  const { linked, canister } = placement;
  const { image } = linked;
  const bound = boundNameOf(chain);
  if (image.format === "pe" && bound?.startsWith("#")) {
    return { kind: "uncertain", reason: `it is imported by the ordinal ${bound}` };
  }
  if (isUnresolvedWeak(placement, field, chain)) return CONFIRMED;
  if (isModuleCode(placement, chain[0])) return CONTRADICTED;

  const addresses = addressesOf(chain);
  const [first] = addresses;
  // The dynamic loader fills the field, or its GOT entry, by some other name.
  if (first === undefined || chain[0]?.name !== undefined) return CONTRADICTED;
  if (bound !== undefined) {
    // The code at `first` jumps to an import of another name. It is that import's PLT entry, or else a function of the
    // program that consists of one tail call. Only the section tells them apart, and PE keeps both in `.text`.
    const section = locate(image.sections, first).area?.name;
    if (section !== undefined && PLT_SECTION.test(section)) return CONTRADICTED;
    if (section === undefined || image.format === "pe") return { kind: "uncertain", reason: `it leads to ${bound}` };
  }
  const otherName = linked.symbolNameAt(first);
  // The canister's own symbols do not count: one at the very end of the module has the address of whatever follows.
  if (otherName !== undefined && !canister.locationNamed(otherName)) {
    return { kind: "uncertain", reason: `it leads to ${otherName}` };
  }
  if (!field.rule.branchTarget) return NOT_CONTRADICTED;

  const last = addresses.at(-1) ?? first;
  if (!segmentAt(image, last)?.executable) return CONTRADICTED;
  const entry = linked.codeAddress(bound === undefined ? last : first);
  return mayStartFunction(entry)
    ? NOT_CONTRADICTED
    : { kind: "uncertain", reason: `no function starts at ${hex(entry)}` };
}

/** The first symbol that the dynamic loader looks up along the chain. */
function boundNameOf(chain: DestinationChain): string | undefined {
  return chain.find(({ name }) => name !== undefined)?.name;
}

function addressesOf(chain: DestinationChain): bigint[] {
  return chain.flatMap(({ address }) => address ?? []);
}

function isModuleCode(placement: Placement, destination: Destination | undefined): boolean {
  const location = destination?.address === undefined ? undefined : placement.locationAt(destination.address);
  return location !== undefined && isCode(location.atom);
}

/** In PE, an object's `_name`, `_name@8` (stdcall) and `__imp_name` (the import table's entry) all import `name`. */
function isSameImport({ image }: LinkedImage, name: string, imported: string): boolean {
  if (image.format !== "pe") return name === imported;
  const undecorated = (text: string) => text.replace(/^_*(imp_)?_*/, "").replace(/@\d+$/, "");
  return undecorated(name) === undecorated(imported);
}

/**
 * If the image lists where its functions start, the address must be in that list. Otherwise any address passes, unless
 * `.eh_frame` puts it in the middle of a function.
 */
function functionStartTest(linked: LinkedImage): FunctionStartTest {
  const functions = lazy(() => functionsInEhFrame(linked));
  const starts = lazy(() => new Set(Array.from(linked.image.functionStarts(), (start) => linked.codeAddress(start))));
  return (address) => {
    if (starts().size > 0) return starts().has(address);
    return !functions().some(({ start, size = 0 }) => address > start && address - start < size);
  };
}
