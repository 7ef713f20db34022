// Finds the module's integrity test in a stripped file, where the bounds and the slot are known only as addresses that
// this function uses.
//
// Only the test uses certain messages. So the search finds the instructions that form a message's address, lists the
// functions that may hold them, and traces each. It prefers one that passes on a span which contains itself, as the
// test does when it hashes the text. It finds nothing on a CPU that the evaluator does not know.

import { isLabel } from "../../../formats/address-names.ts";
import type { Image, Span } from "../../../formats/image.ts";
import { contains, segmentAt } from "../../../formats/memory.ts";
import { Code } from "../code.ts";
import type { FunctionSummary } from "../function-tracer.ts";
import type { PatternMatches } from "../pattern-matches.ts";
import { firstFew } from "../search.ts";
import { cachedSummariser, distinctCallees, passedSpans, type Summariser, withInlined } from "./call-arguments.ts";
import { MESSAGES } from "./constants.ts";

export interface IntegrityTest extends FunctionSummary {
  /** The address of the message by which it was found. */
  readonly message: bigint;
}

const MAX_MESSAGES = 8;
const MAX_SITES = 4;
const MAX_CONSTRUCTORS = 64;
const MAX_CALLEES = 16;
/** If no known entry leads to the test, this many aligned addresses before the message's use are tried as its entry. */
const MAX_GUESSES = 128;
const ALIGNMENT = 16n;
const MAX_HELPER_SIZE = 0x400n;
/** How far before its use of the message the test may begin to compare. */
const MAX_COMPARISON_SIZE = 96n;

/** For each of `MESSAGES` that the image holds, its addresses: one for each copy of the module. */
export type MessageAddresses = readonly (readonly bigint[])[];

export function findMessages(image: Image, patternMatches: PatternMatches): MessageAddresses {
  const isConstant = (address: bigint) => !segmentAt(image, address)?.writable;
  const kinds = MESSAGES.map((text) => patternMatches(text).filter(isConstant).slice(0, MAX_MESSAGES));
  return kinds.filter((addresses) => addresses.length > 0);
}

/**
 * One test for each copy of the first message that leads to any. `exported` is the value of the test's symbol, if it
 * has one.
 */
export function findIntegrityTests(image: Image, messages: MessageAddresses, exported?: bigint): IntegrityTest[] {
  const code = new Code(image);
  if (!code.supported) return [];
  const summarise = cachedSummariser(image);
  for (const kind of messages) {
    const tests = kind.flatMap((message) => {
      const test = findTest(code, summarise, message, exported);
      return test ? [{ ...test, message }] : [];
    });
    if (tests.length > 0) return tests;
  }
  return [];
}

/**
 * Traces that start shortly before the test's use of its message, where it compares the digest. They can show the slot
 * when a changed byte stops a trace from the test's entry before it gets there.
 */
export function* testTails(
  image: Image,
  [addresses = []]: MessageAddresses,
  hashed: readonly Span[],
): Generator<IntegrityTest> {
  const code = new Code(image);
  const summarise = cachedSummariser(image);
  const step = image.arch === "aarch64" ? 4n : 1n;
  for (const message of addresses) {
    const sites = firstFew(code.referencesTo(message), MAX_SITES).filter((site) =>
      hashed.some((span) => contains(span, site)),
    );
    for (const site of sites) {
      for (let back = 0n; back < MAX_COMPARISON_SIZE; back += step) yield { ...summarise(site - back), message };
    }
  }
}

function findTest(code: Code, summarise: Summariser, message: bigint, exported?: bigint): FunctionSummary | undefined {
  const sites = firstFew(code.referencesTo(message), MAX_SITES);
  const usesMessage = ({ formed }: FunctionSummary) => formed.has(message);
  const isNearSite = (entry: bigint) => sites.some((site) => site >= entry && site - entry < MAX_HELPER_SIZE);

  /** The function at `entry`, if it uses the message. */
  function userAt(entry: bigint): FunctionSummary | undefined {
    if (!code.isCode(entry)) return undefined;
    const caller = summarise(entry);
    // A compiler may move the message, and the slot's address, into a helper that only the test calls.
    // Where no scan finds the message's uses, as on ARM and x86, any callee of a function that hashes itself may be
    // one.
    const isUnscanned = sites.length === 0 && !usesMessage(caller) && hashesItself(caller);
    const callees = distinctCallees(caller);
    const possible = isUnscanned ? callees.slice(0, MAX_CALLEES) : callees.filter(isNearSite);
    const helpers = possible.map(summarise).filter(usesMessage);
    const whole = helpers.reduce(withInlined, caller);
    return usesMessage(whole) ? whole : undefined;
  }

  let likeliest: FunctionSummary | undefined;
  for (const entry of knownEntries(code, summarise, sites, exported)) {
    const test = userAt(entry);
    if (!test) continue;
    if (hashesItself(test)) return test;
    // A helper only reads the slot. The test itself also reads the text range, which starts before its own entry.
    if (!likeliest || (!readsText(likeliest) && readsText(test))) likeliest = test;
  }
  // The test may have no direct caller, as in a Go program, so its entry is guessed. A trace from a wrong entry could
  // miss a bound, and counts only if it is seen to pass on the text range.
  for (const entry of sites.flatMap(alignedBefore)) {
    const test = userAt(entry);
    if (test && hashesItself(test)) return test;
  }
  return likeliest;
}

/** The functions that may be the test, likeliest first. `sites` are where code refers to its message. */
function* knownEntries(
  code: Code,
  summarise: Summariser,
  sites: readonly bigint[],
  exported?: bigint,
): Generator<bigint> {
  const { image } = code;
  if (exported !== undefined) yield code.entry(exported);
  for (const site of sites) {
    // An object's list of constructors is not filled in yet, but it has symbols.
    const named = image.kind === "object" ? nearestSymbolBefore(image, site) : undefined;
    if (named !== undefined) yield named;
    yield* code.knownEntriesBefore(site);
  }
  // The self-test is a constructor, and either holds the integrity test or calls it.
  const { pointers } = image.constructors();
  const constructors = pointers.slice(0, MAX_CONSTRUCTORS).map((pointer) => code.entry(pointer));
  yield* constructors;
  for (const entry of constructors) yield* distinctCallees(summarise(entry)).slice(0, MAX_CALLEES);
}

function nearestSymbolBefore(image: Image, site: bigint): bigint | undefined {
  let nearest: bigint | undefined;
  for (const { name, address } of image.symbolTables[0]?.all() ?? []) {
    if (address > site || isLabel(name)) continue;
    if (nearest === undefined || address > nearest) nearest = address;
  }
  return nearest;
}

function alignedBefore(site: bigint): bigint[] {
  const nearest = site & -ALIGNMENT;
  return Array.from({ length: MAX_GUESSES }, (_, steps) => nearest - BigInt(steps) * ALIGNMENT);
}

function hashesItself(test: FunctionSummary): boolean {
  return passedSpans(test).some((span) => contains(span, test.entry));
}

function readsText({ entry, read }: FunctionSummary): boolean {
  return [...read].some((address) => address <= entry);
}
