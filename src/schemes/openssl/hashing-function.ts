// Finds FIPS_incore_fingerprint, the function that hashes the module, in a file that may have no symbols. It leads to
// the accessors, and the addresses that it forms lead to the data markers and FIPS_signature.
//
// It calls the two accessors one straight after the other, and it forms the addresses of the data markers. So the
// search takes pairs of consecutive calls, keeps those whose targets both behave like accessors, and confirms a pair by
// tracing the function around it. If the calls are indirect, it starts from the pointers that are stored in the image
// instead, and failing that from the candidates of indirect-callers.ts. Every stage has a budget, so that a hostile
// file cannot stall it. It finds nothing on a CPU that the evaluator does not know.

import { withoutThumbBit } from "../../../formats/address-names.ts";
import { attempt } from "../../../formats/format-error.ts";
import type { Span } from "../../../formats/image.ts";
import { lazy } from "../../../formats/lazy.ts";
import type { Trace } from "../code.ts";
import { calledEntries, storedPointers } from "../function-walk.ts";
import { likelyPairs } from "./call-pairs.ts";
import { HMAC_KEY } from "./constants.ts";
import { candidateEntries } from "./indirect-callers.ts";
import { usesOfKey } from "./key-uses.ts";
import type { MarkerLookup } from "./markers.ts";

export interface HashingFunction {
  readonly trace: Trace;
  /** The entries of the start and end accessors, if its calls can be followed. */
  readonly accessors: { readonly textStart: bigint; readonly textEnd: bigint } | undefined;
}

/** An accessor returns an address in its own small object file. */
const MAX_ACCESSOR_DISTANCE = 0x1000n;
/** How far before an instruction that forms the end marker's address the two calls are looked for, in turn. */
const DISTANCES_BEFORE_MARKER_USE = [0x100n, 0x1000n];
const DISTANCE_BEFORE_KEY_USE = 0x180n;
const MAX_KEY_USES = 16;
const MAX_CONFIRMATIONS = 8;
const MAX_POINTERS = 20_000;
const FUNCTIONS_AFTER_START = 32;
/** An accessor takes a few dozen steps, with every kind of hardening. */
const ACCESSOR_STEPS = 250;

export function findHashingFunction(markers: MarkerLookup): HashingFunction | undefined {
  const code = markers.code();
  if (!code.supported) return undefined;
  const named = markers.symbol("routine");
  const fromSymbol = named && asHashingFunction(markers, code.entry(named.address));
  return fromSymbol ?? byDirectCalls(markers) ?? byPointers(markers) ?? byIndirectCalls(markers);
}

function byDirectCalls(markers: MarkerLookup): HashingFunction | undefined {
  const code = markers.code();
  let confirmations = MAX_CONFIRMATIONS;
  for (const window of windows(markers)) {
    for (const pair of likelyPairs(code, window)) {
      if (!isAccessor(markers, pair.second) || !isAccessor(markers, pair.first)) continue;
      for (const entry of code.entriesBefore(pair.site)) {
        const hashingFunction = asHashingFunction(markers, entry);
        if (hashingFunction?.accessors?.textStart === pair.first) return hashingFunction;
      }
      confirmations--;
      if (confirmations === 0) return undefined;
    }
  }
  return undefined;
}

/**
 * With -fno-plt or -mlong-calls the accessors are called indirectly, so the image holds a pointer to each. The hashing
 * function comes soon after the start accessor. So for each stored pointer that leads to an accessor, the next few
 * functions are tried: first those that have a stored pointer, and then those that are called directly.
 */
function byPointers(markers: MarkerLookup): HashingFunction | undefined {
  const code = markers.code();
  const inOrder = (places: Iterable<bigint>) =>
    [...places].filter((place) => code.isCode(place)).sort((a, b) => Number(a - b));
  const pointers = inOrder(attempt(() => storedPointers(markers.image)) ?? []);
  const called = lazy(() => inOrder(calledEntries(code)));
  let confirmations = MAX_CONFIRMATIONS;
  for (const accessor of pointers.slice(0, MAX_POINTERS)) {
    if (!isAccessor(markers, accessor)) continue;
    const hashingFunction =
      hashingFunctionAfter(markers, accessor, pointers) ?? hashingFunctionAfter(markers, accessor, called());
    if (hashingFunction) return hashingFunction;
    confirmations--;
    if (confirmations === 0) return undefined;
  }
  return undefined;
}

/** A guessed entry may lie past the first call, so the accessors count only if the function lies between them. */
function byIndirectCalls(markers: MarkerLookup): HashingFunction | undefined {
  for (const entry of candidateEntries(markers)) {
    const hashingFunction = asHashingFunction(markers, entry);
    const accessors = hashingFunction?.accessors;
    if (accessors && accessors.textStart < entry && entry < accessors.textEnd) return hashingFunction;
  }
  return undefined;
}

function hashingFunctionAfter(
  markers: MarkerLookup,
  accessor: bigint,
  entries: readonly bigint[],
): HashingFunction | undefined {
  for (const entry of entries.filter((each) => each > accessor).slice(0, FUNCTIONS_AFTER_START)) {
    const hashingFunction = asHashingFunction(markers, entry);
    if (hashingFunction?.accessors?.textStart === accessor) return hashingFunction;
  }
  return undefined;
}

/** The spans of code in which to look for the two calls, likeliest first. Undefined stands for all of the code. */
function* windows(markers: MarkerLookup): Generator<Span | undefined> {
  const start = markers.patterns("textStartMarker")[0];
  const end = markers.patterns("textEndMarker")[0];
  if (start !== undefined && end !== undefined) {
    yield { start, end };
    return;
  }
  const code = markers.code();
  // Code may load a marker's address from the GOT, which a scan does not follow. The key is local, and is addressed
  // directly.
  const [key] = markers.patternMatches(HMAC_KEY);
  let left = MAX_KEY_USES;
  for (const site of key === undefined ? [] : usesOfKey(code, key)) {
    yield { start: site - DISTANCE_BEFORE_KEY_USE, end: site };
    left--;
    if (left === 0) break;
  }
  const marker = markers.symbol("dataEnd")?.address ?? markers.patterns("dataEnd")[0];
  const site = marker === undefined ? undefined : code.referencesTo(marker).next().value;
  if (site !== undefined) {
    // The calls come first in the function, and so a little before it needs the marker.
    for (const reach of DISTANCES_BEFORE_MARKER_USE) yield { start: site - reach, end: site + reach / 4n };
  }
  yield undefined;
}

/** Whether the function returns what an accessor would: null, an address near itself, or another address in code. */
function isAccessor(markers: MarkerLookup, entry: bigint): boolean {
  const code = markers.code();
  if (!code.isCode(entry)) return false;
  const result = code.evaluate(entry, ACCESSOR_STEPS);
  if (result.kind !== "returned") return false;
  const { value } = result;
  if (value === 0n || (value > entry - MAX_ACCESSOR_DISTANCE && value < entry + MAX_ACCESSOR_DISTANCE)) return true;
  // Microsoft's tags lie in another section, and identical code folding may move a marker function anywhere.
  return code.isCode(withoutThumbBit(markers.image, code.entry(value)));
}

/**
 * The function at `entry`, if it forms a data marker's address. Its first two callees that behave like accessors are
 * taken for them.
 */
function asHashingFunction(markers: MarkerLookup, entry: bigint): HashingFunction | undefined {
  const trace = markers.code().trace(entry);
  const isMarker = (address: bigint) =>
    markers.resembles("dataStart", address) || markers.resembles("dataEnd", address);
  if (![...trace.addresses].some(isMarker)) return undefined;
  const called = new Set(trace.calls.map(({ target }) => target));
  const [textStart, textEnd] = [...called].filter((target) => target !== undefined && isAccessor(markers, target));
  if (textStart === undefined || textEnd === undefined) return { trace, accessors: undefined };
  return { trace, accessors: { textStart, textEnd } };
}
