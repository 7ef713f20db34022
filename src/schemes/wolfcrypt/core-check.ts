// Finds the module's in-core check, and reads the bounds out of it.
//
// The check is the function that forms all four bounds. The data bounds are markers with known bytes, so the search
// looks for a function that forms their addresses. The text bounds have no such bytes: they are two functions, of which
// the first returns 0 and the last returns 1. They are picked from the addresses that the function uses. The search
// finds nothing on a CPU that the evaluator does not know, or once its budget of steps runs out.
import { type Span, THUMB_BIT } from "../../../formats/image.ts";
import { contains, readMemory, segmentAt } from "../../../formats/memory.ts";
import { markersOf, NAMES, TEXT_NAMES } from "./constants.ts";
import { CHECK_NAMES, type WolfcryptEvidence } from "./evidence.ts";
import { searchFunctions } from "./function-search.ts";
import { type PointerArgument, type SummaryWithArguments, summariseWithArguments } from "./pointer-arguments.ts";

export interface CoreCheck extends SummaryWithArguments {
  readonly text: Span;
  readonly data: Span;
  /** The arguments by which the text range is passed to the hash function. Empty if the hashing is inlined. */
  readonly textHashCalls: readonly PointerArgument[];
}

const MAX_STEPS = 1_500_000;
/** With all four names the search starts at the module's end, and the check is not far from there. */
const MAX_STEPS_WITH_NAMES = 200_000;
/** What wolfCrypt_FIPS_first and wolfCrypt_FIPS_last return. */
const RETURN_VALUES = { first: 0n, last: 1n } as const;

function markerAddresses({ symbol, matchesOf }: WolfcryptEvidence, side: "start" | "end"): readonly bigint[] {
  const named = symbol(side === "start" ? NAMES.dataStart : NAMES.dataEnd);
  return named ? [named.address] : matchesOf(side);
}

/**
 * The first function that forms the bounds and passes the text range with its length. Another function may form the
 * bounds only to print them, so one that does not pass the range is only a fallback: of those, the one that forms the
 * most addresses.
 */
export function findCoreCheck(evidence: WolfcryptEvidence): CoreCheck | undefined {
  const { tracer, symbol } = evidence;
  if (!tracer.code.supported) return undefined;
  const [starts, ends] = [markerAddresses(evidence, "start"), markerAddresses(evidence, "end")];
  const markers = [...starts, ...ends];
  const entriesOf = (names: readonly string[]) =>
    names.flatMap((name) => symbol(name) ?? []).map(({ address }) => tracer.code.entry(address));
  const sites = entriesOf([NAMES.textEnd]);
  const [start = 0n, end = 0n] = [starts[0], ends.at(-1)];
  const hints = {
    entries: entriesOf(CHECK_NAMES),
    targets: [...markers, ...evidence.matchesOf("key")],
    sites,
    constants: starts.length > 0 ? { start, end } : undefined,
    steps: sites.length > 0 && symbol(NAMES.dataEnd)?.origin === "symbol" ? MAX_STEPS_WITH_NAMES : MAX_STEPS,
  };
  let likeliest: CoreCheck | undefined;
  for (const { entry, formed } of searchFunctions(tracer, hints)) {
    if (!markers.some((marker) => formed.has(marker))) continue;
    const summary = summariseWithArguments(tracer, entry);
    const data = dataSpan(evidence, summary, starts, ends);
    const check = data && withText(evidence, summary, data);
    if (check && check.textHashCalls.length > 0) return check;
    if (check && check.formed.size > (likeliest?.formed.size ?? 0)) likeliest = check;
  }
  return likeliest;
}

/** The data range, if the function forms both markers. A marker that is not found intact may have one changed byte. */
function dataSpan(
  evidence: WolfcryptEvidence,
  summary: SummaryWithArguments,
  starts: readonly bigint[],
  ends: readonly bigint[],
): Span | undefined {
  const markers = markersOf(evidence.image);
  const passedWithLength = summary.pointerArguments.filter(({ end }) => end !== undefined && summary.formed.has(end));
  // The sanity arrays (see preconditions.ts) also differ from the start marker in one byte. Only the marker is passed
  // with a length.
  const start =
    starts.length > 0
      ? starts.find((address) => summary.formed.has(address))
      : passedWithLength
          .map((pointerArguments) => pointerArguments.start)
          .find((address) => differsInOneByte(evidence, address, markers.start));
  const end =
    ends.find((address) => summary.formed.has(address)) ??
    [...summary.formed].find((address) => differsInOneByte(evidence, address, markers.end));
  return start === undefined || end === undefined ? undefined : { start, end };
}

function differsInOneByte({ image }: WolfcryptEvidence, address: bigint, marker: Buffer): boolean {
  const bytes = readMemory(image, address, marker.length);
  return bytes?.filter((byte, index) => byte !== marker[index]).length === 1;
}

/** Completes a candidate for the check with its text range, if one of three methods finds that. */
function withText(evidence: WolfcryptEvidence, summary: SummaryWithArguments, data: Span): CoreCheck | undefined {
  const text =
    textFromArguments(evidence, summary, data) ??
    textFromSymbols(evidence, summary) ??
    textFromReturnValues(evidence, summary);
  if (!text) return undefined;
  const givenText = summary.pointerArguments.filter(({ start, end }) => start === text.start && end === text.end);
  // Values that are left in registers or on the stack look like arguments of later calls too. The real hash function is
  // the callee that also gets the data range.
  const getsData = ({ parameter }: PointerArgument) =>
    summary.pointerArguments.some((other) => other.parameter === parameter && other.start === data.start);
  const hashing = givenText.find(getsData) ?? givenText[0];
  return {
    ...summary,
    text,
    data,
    textHashCalls: givenText.filter(({ parameter }) => parameter === hashing?.parameter),
  };
}

/**
 * Picks the text range from the pointers that are passed with a length. Each candidate scores a point for each of
 * these:
 * - The function at its start returns 0.
 * - The function at its end returns 1.
 * - It is code, and is passed for the same parameter as the data range.
 *
 * A changed byte can break one of the first two, and instrumentation both. So two points are enough, and so is one if
 * the range contains the check itself. The highest score wins.
 */
function textFromArguments(
  { image, tracer }: WolfcryptEvidence,
  { pointerArguments, formed }: SummaryWithArguments,
  data: Span,
): Span | undefined {
  const dataParameters = pointerArguments.filter(({ start }) => start === data.start).map(({ parameter }) => parameter);
  let best: { span: Span; score: number } | undefined;
  for (const { start, end, parameter } of pointerArguments) {
    if (end === undefined || end === start || !formed.has(end) || start === data.start || end === data.end) continue;
    // Some versions clear the Thumb bit of the bounds, and the compiler may have done so already.
    const thumb = image.arch === "arm" ? [0n, THUMB_BIT] : [0n];
    const returns = (pointer: bigint, value: bigint) => thumb.some((bit) => tracer.returns(pointer | bit, value));
    const isPassedLikeData =
      dataParameters.includes(parameter) && !contains(data, start) && !!segmentAt(image, start)?.executable;
    const score = [returns(start, RETURN_VALUES.first), returns(end, RETURN_VALUES.last), isPassedLikeData].filter(
      Boolean,
    ).length;
    const isEnough = score > 1 || (score === 1 && contains({ start, end }, pointerArguments[0]?.site ?? 0n));
    if (isEnough && score > (best?.score ?? 0)) best = { span: { start, end }, score };
  }
  return best?.span;
}

/**
 * The bounds' symbols, if the function forms both. A linker map may leave out the Thumb bit, so both forms are tried.
 */
function textFromSymbols({ image, symbol }: WolfcryptEvidence, { formed }: SummaryWithArguments): Span | undefined {
  const [start, end] = TEXT_NAMES.map((name) => {
    const address = symbol(name)?.address;
    if (address === undefined) return undefined;
    const pointers = image.arch === "arm" ? [address | THUMB_BIT, address] : [address];
    return pointers.find((pointer) => formed.has(pointer));
  });
  return start === undefined || end === undefined ? undefined : { start, end };
}

/**
 * Picks the text bounds from the functions whose addresses are formed. The end is the only one that returns 1. The
 * start returns 0, but so do the sanity functions (see preconditions.ts). If there are several, it is the one whose
 * distance from the end is computed, or that is passed just before the end, or that is read.
 */
function textFromReturnValues(
  { tracer }: WolfcryptEvidence,
  { formed, read, pointerArguments, values }: SummaryWithArguments,
): Span | undefined {
  const returning = (value: bigint) => [...formed].filter((pointer) => tracer.returns(pointer, value));
  const end = sole(returning(RETURN_VALUES.last));
  if (end === undefined) return undefined;
  const firsts = returning(RETURN_VALUES.first);
  const start =
    sole(firsts) ??
    sole(firsts.filter((first) => values.has(end - first))) ??
    sole(firsts.filter((first) => pointerArguments.some(({ start, next }) => start === first && next === end))) ??
    sole(firsts.filter((first) => read.has(first)));
  return start === undefined ? undefined : { start, end };
}

export function sole<T>(items: readonly T[]): T | undefined {
  return items.length === 1 ? items[0] : undefined;
}

/**
 * The function pointer for a bound whose address comes from a linker map. On ARM the map may lack the Thumb bit, so the
 * pointer is the form with which the function returns the right value.
 */
export function pointerTo(
  { image, tracer }: WolfcryptEvidence,
  address: bigint,
  side: keyof typeof RETURN_VALUES,
): bigint | undefined {
  if (image.arch !== "arm") return address;
  return sole(
    [...new Set([address, address | THUMB_BIT])].filter((pointer) => tracer.returns(pointer, RETURN_VALUES[side])),
  );
}
