// Finds the module's integrity test by the messages that only it prints. The bounds and the slot are among the
// addresses that it handles, and that is all there is to go by in a stripped file.

import { isLabel } from "../../../formats/address-names.ts";
import type { Image, Span } from "../../../formats/image.ts";
import { contains, segmentAt } from "../../../formats/memory.ts";
import { Code } from "../code.ts";
import type { FunctionSummary } from "../function-tracer.ts";
import { firstFew } from "../search.ts";
import type { Sightings } from "../sightings.ts";
import { cachedSummariser, distinctCallees, passedSpans, type Summariser, withInlined } from "./call-arguments.ts";
import { MESSAGES } from "./constants.ts";

export interface IntegrityTest extends FunctionSummary {
  /** Where the message is by which it was found. */
  readonly message: bigint;
}

const MAX_MESSAGES = 8;
const MAX_SITES = 4;
const MAX_CONSTRUCTORS = 64;
const MAX_CALLEES = 16;
/** Where no start of a function is known, so many aligned places before the message's use are tried. */
const MAX_GUESSES = 128;
const ALIGNMENT = 16n;
const LONGEST_HELPER = 0x400n;
/** How far before its use of the message the test may begin to compare. */
const LONGEST_COMPARISON = 96n;

/** For each kind of message that the image holds, where it is: once for each module. */
export type Messages = readonly (readonly bigint[])[];

export function findMessages(image: Image, sightings: Sightings): Messages {
  const isConstant = (address: bigint) => !segmentAt(image, address)?.writable;
  const kinds = MESSAGES.map((text) => sightings(text).filter(isConstant).slice(0, MAX_MESSAGES));
  return kinds.filter((addresses) => addresses.length > 0);
}

/** The functions that use the first kind of message that any does. `exported` is the test's pointer, if a symbol gives it. */
export function findIntegrityTests(image: Image, messages: Messages, exported?: bigint): IntegrityTest[] {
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

/** What may be the last steps of the test in `hashed`, for when a changed byte bars the way there from its start. */
export function* testEndings(image: Image, [names = []]: Messages, hashed: readonly Span[]): Generator<IntegrityTest> {
  const code = new Code(image);
  const summarise = cachedSummariser(image);
  const step = image.arch === "aarch64" ? 4n : 1n;
  for (const message of names) {
    const sites = firstFew(code.referencesTo(message), MAX_SITES).filter((site) =>
      hashed.some((span) => contains(span, site)),
    );
    for (const site of sites) {
      for (let back = 0n; back < LONGEST_COMPARISON; back += step) yield { ...summarise(site - back), message };
    }
  }
}

function findTest(code: Code, summarise: Summariser, message: bigint, exported?: bigint): FunctionSummary | undefined {
  const sites = firstFew(code.referencesTo(message), MAX_SITES);
  const usesMessage = ({ formed }: FunctionSummary) => formed.has(message);
  const isNearSite = (entry: bigint) => sites.some((site) => site >= entry && site - entry < LONGEST_HELPER);

  /** The function at `entry`, if it uses the message. */
  function userAt(entry: bigint): FunctionSummary | undefined {
    if (!code.isCode(entry)) return undefined;
    const caller = summarise(entry);
    // A compiler may move the message, and the slot's address, into a helper that only the test calls.
    const helpers = distinctCallees(caller).filter(isNearSite).map(summarise).filter(usesMessage);
    const whole = helpers.reduce(withInlined, caller);
    return usesMessage(whole) ? whole : undefined;
  }

  let likeliest: FunctionSummary | undefined;
  for (const entry of knownEntries(code, summarise, sites, exported)) {
    const test = userAt(entry);
    if (!test) continue;
    if (hashesItself(test)) return test;
    // A helper only looks at the slot. The test also reads the text, which starts before it.
    if (!likeliest || (!readsText(likeliest) && readsText(test))) likeliest = test;
  }
  // Nothing may call it directly, as in a Go program. A survey from a guessed start could miss a bound, so it
  // counts only if it sees the text passed on.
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
