// Finds the function that hashes the module, in a file that may have no symbols at all.
//
// It calls the two accessors one straight after the other, and it refers to the data markers. So: take each pair
// of neighbouring calls, keep those whose targets both evaluate to an address beside themselves, and confirm by
// following the calling function. Every step has a budget, so a hostile file cannot stall the search.
import type { Span } from "../../../formats/image.ts";
import { startOf } from "../../../formats/naming.ts";
import type { Trace } from "../code.ts";
import { likelyPairs } from "./call-pairs.ts";
import type { Marks } from "./marks.ts";

export interface Routine {
  readonly trace: Trace;
  /** The entries of the start and end accessors, if it calls them directly. */
  readonly accessors: readonly [bigint, bigint] | undefined;
}

/** An accessor returns an address in its own small object file. */
const ACCESSOR_REACH = 0x1000n;
const ROUTINE_REACHES = [0x100n, 0x1000n];
const MOST_CONFIRMATIONS = 8;
/** An accessor takes a few dozen steps, with every kind of hardening. */
const ACCESSOR_STEPS = 250;

export function findRoutine(marks: Marks): Routine | undefined {
  const code = marks.code();
  if (!code.supported) return undefined;
  const named = marks.symbol("routine");
  const fromSymbol = named && follow(marks, code.entry(named.address));
  if (fromSymbol) return fromSymbol;

  let confirmations = MOST_CONFIRMATIONS;
  for (const window of windows(marks)) {
    for (const pair of likelyPairs(code, window)) {
      if (!isAccessor(marks, pair.second) || !isAccessor(marks, pair.first)) continue;
      for (const entry of code.entriesBefore(pair.site)) {
        const routine = follow(marks, entry);
        if (routine?.accessors?.[0] === pair.first) return routine;
      }
      if (--confirmations === 0) return undefined;
    }
  }
  return undefined;
}

/** The places to look, likeliest first. Undefined stands for all of the code. */
function* windows(marks: Marks): Generator<Span | undefined> {
  const [[start], [end]] = [marks.patterns("textStartMarker"), marks.patterns("textEndMarker")];
  if (start !== undefined && end !== undefined) {
    yield { start, end };
    return;
  }
  const code = marks.code();
  const marker = marks.symbol("dataEnd")?.address ?? marks.patterns("dataEnd")[0];
  const site = marker === undefined ? undefined : code.referencesTo(marker).next().value;
  // The calls come first in the function, and so a little before it needs the marker.
  for (const reach of ROUTINE_REACHES) if (site !== undefined) yield { start: site - reach, end: site + reach / 4n };
  yield undefined;
}

function isAccessor(marks: Marks, entry: bigint): boolean {
  const code = marks.code();
  const result = code.isCode(entry) ? code.evaluate(entry, ACCESSOR_STEPS) : undefined;
  if (result?.kind !== "returned") return false;
  const { value } = result;
  if (value === 0n || (value > entry - ACCESSOR_REACH && value < entry + ACCESSOR_REACH)) return true;
  // A tag lies in another section, and a folded marker anywhere.
  return code.isCode(startOf(marks.image, code.entry(value)));
}

/** The function at `entry`, if it refers to a data marker. */
function follow(marks: Marks, entry: bigint): Routine | undefined {
  const trace = marks.code().trace(entry);
  const isMarker = (address: bigint) => marks.resembles("dataStart", address) || marks.resembles("dataEnd", address);
  if (![...trace.addresses].some(isMarker)) return undefined;
  const called = new Set(trace.calls.map(({ target }) => target));
  const [first, second] = [...called].filter((target) => target !== undefined && isAccessor(marks, target));
  return { trace, accessors: first !== undefined && second !== undefined ? [first, second] : undefined };
}
