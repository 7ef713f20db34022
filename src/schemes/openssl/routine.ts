// Finds the function that hashes the module, in a file that may have no symbols at all.
//
// It calls the two accessors one straight after the other, and it refers to the data markers. So: take each pair
// of neighbouring calls, keep those whose targets both evaluate to an address beside themselves, and confirm by
// following the calling function. Every step has a budget, so a hostile file cannot stall the search.

import { startOf } from "../../../formats/address-names.ts";
import { attempt } from "../../../formats/format-error.ts";
import type { Span } from "../../../formats/image.ts";
import { lazy } from "../../../formats/lazy.ts";
import type { Trace } from "../code.ts";
import { calledEntries, storedPointers } from "../function-walk.ts";
import { likelyPairs } from "./call-pairs.ts";
import { HMAC_KEY } from "./constants.ts";
import { usesOfKey } from "./key-uses.ts";
import type { Markers } from "./markers.ts";

export interface Routine {
  readonly trace: Trace;
  /** The entries of the start and end accessors, if its calls can be followed. */
  readonly accessors: { readonly textStart: bigint; readonly textEnd: bigint } | undefined;
}

/** An accessor returns an address in its own small object file. */
const ACCESSOR_REACH = 0x1000n;
/** How far before its use of the end marker the function is looked for, in turn. */
const ROUTINE_REACHES = [0x100n, 0x1000n];
const USUAL_ROUTINE = 0x180n;
const MAX_KEY_USES = 16;
const MAX_CONFIRMATIONS = 8;
const MAX_POINTERS = 20_000;
const FUNCTIONS_AFTER_START = 32;
/** An accessor takes a few dozen steps, with every kind of hardening. */
const ACCESSOR_STEPS = 250;

export function findRoutine(markers: Markers): Routine | undefined {
  const code = markers.code();
  if (!code.supported) return undefined;
  const named = markers.symbol("routine");
  const fromSymbol = named && follow(markers, code.entry(named.address));
  return fromSymbol ?? byDirectCalls(markers) ?? byPointers(markers);
}

function byDirectCalls(markers: Markers): Routine | undefined {
  const code = markers.code();
  let confirmations = MAX_CONFIRMATIONS;
  for (const window of windows(markers)) {
    for (const pair of likelyPairs(code, window)) {
      if (!isAccessor(markers, pair.second) || !isAccessor(markers, pair.first)) continue;
      for (const entry of code.entriesBefore(pair.site)) {
        const routine = follow(markers, entry);
        if (routine?.accessors?.textStart === pair.first) return routine;
      }
      confirmations--;
      if (confirmations === 0) return undefined;
    }
  }
  return undefined;
}

/**
 * With -fno-plt or -mlong-calls the accessors are not called directly. But then a word of the image points to each, and
 * the hashing function is among the first after the start accessor that a word points to, or that a call leads to.
 */
function byPointers(markers: Markers): Routine | undefined {
  const code = markers.code();
  const inOrder = (places: Iterable<bigint>) =>
    [...places].filter((place) => code.isCode(place)).sort((a, b) => Number(a - b));
  const pointers = inOrder(attempt(() => storedPointers(markers.image)) ?? []);
  const called = lazy(() => inOrder(calledEntries(code)));
  let confirmations = MAX_CONFIRMATIONS;
  for (const accessor of pointers.slice(0, MAX_POINTERS)) {
    if (!isAccessor(markers, accessor)) continue;
    const routine = routineAfter(markers, accessor, pointers) ?? routineAfter(markers, accessor, called());
    if (routine) return routine;
    confirmations--;
    if (confirmations === 0) return undefined;
  }
  return undefined;
}

function routineAfter(markers: Markers, accessor: bigint, entries: readonly bigint[]): Routine | undefined {
  for (const entry of entries.filter((each) => each > accessor).slice(0, FUNCTIONS_AFTER_START)) {
    const routine = follow(markers, entry);
    if (routine?.accessors?.textStart === accessor) return routine;
  }
  return undefined;
}

/** The places to look, likeliest first. Undefined stands for all of the code. */
function* windows(markers: Markers): Generator<Span | undefined> {
  const start = markers.patterns("textStartMarker")[0];
  const end = markers.patterns("textEndMarker")[0];
  if (start !== undefined && end !== undefined) {
    yield { start, end };
    return;
  }
  const code = markers.code();
  // Code may reach a marker through the GOT, which no scan follows. The key is always its own.
  const [key] = markers.sightings(HMAC_KEY);
  let left = MAX_KEY_USES;
  for (const site of key === undefined ? [] : usesOfKey(code, key)) {
    yield { start: site - USUAL_ROUTINE, end: site };
    left--;
    if (left === 0) break;
  }
  const marker = markers.symbol("dataEnd")?.address ?? markers.patterns("dataEnd")[0];
  const site = marker === undefined ? undefined : code.referencesTo(marker).next().value;
  if (site !== undefined) {
    // The calls come first in the function, and so a little before it needs the marker.
    for (const reach of ROUTINE_REACHES) yield { start: site - reach, end: site + reach / 4n };
  }
  yield undefined;
}

function isAccessor(markers: Markers, entry: bigint): boolean {
  const code = markers.code();
  if (!code.isCode(entry)) return false;
  const result = code.evaluate(entry, ACCESSOR_STEPS);
  if (result.kind !== "returned") return false;
  const { value } = result;
  if (value === 0n || (value > entry - ACCESSOR_REACH && value < entry + ACCESSOR_REACH)) return true;
  // A tag lies in another section, and a folded marker anywhere.
  return code.isCode(startOf(markers.image, code.entry(value)));
}

/** The function at `entry`, if it refers to a data marker. */
function follow(markers: Markers, entry: bigint): Routine | undefined {
  const trace = markers.code().trace(entry);
  const isMarker = (address: bigint) =>
    markers.resembles("dataStart", address) || markers.resembles("dataEnd", address);
  if (![...trace.addresses].some(isMarker)) return undefined;
  const called = new Set(trace.calls.map(({ target }) => target));
  const [textStart, textEnd] = [...called].filter((target) => target !== undefined && isAccessor(markers, target));
  if (textStart === undefined || textEnd === undefined) return { trace, accessors: undefined };
  return { trace, accessors: { textStart, textEnd } };
}
