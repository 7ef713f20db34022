// Finds the module's check: the one function that forms all four bounds. What it passes on is what is hashed.
import { type Span, THUMB_BIT } from "../../../formats/image.ts";
import { contains, readMemory, segmentAt } from "../../../formats/memory.ts";
import { CHECK_NAMES, type Clues } from "./clues.ts";
import { markersOf, NAMES, TEXT_NAMES } from "./constants.ts";
import { glances } from "./functions.ts";
import { type PointerArgument, type SummaryWithArguments, summariseWithArguments } from "./pointer-arguments.ts";

export interface CoreCheck extends SummaryWithArguments {
  readonly text: Span;
  readonly data: Span;
  /** The calls that are given the text and its length. There are none if the hashing is inlined. */
  readonly hashings: readonly PointerArgument[];
}

const MAX_STEPS = 1_500_000;
/** With all four names the search starts at the module's end, and the check is not far from there. */
const MAX_STEPS_WITH_NAMES = 200_000;
/** What the first and the last function return. */
const RESULTS = { first: 0n, last: 1n } as const;

function placesOf({ symbol, sighted }: Clues, side: "start" | "end"): readonly bigint[] {
  const named = symbol(side === "start" ? NAMES.dataStart : NAMES.dataEnd);
  return named ? [named.address] : sighted(side);
}

export function findCoreCheck(clues: Clues): CoreCheck | undefined {
  const { tracer, symbol } = clues;
  if (!tracer.code.supported) return undefined;
  const [starts, ends] = [placesOf(clues, "start"), placesOf(clues, "end")];
  const markers = [...starts, ...ends];
  const entriesOf = (names: readonly string[]) =>
    names.flatMap((name) => symbol(name) ?? []).map(({ address }) => tracer.code.entry(address));
  const sites = entriesOf([NAMES.textEnd]);
  const [start = 0n, end = 0n] = [starts[0], ends.at(-1)];
  const leads = {
    entries: entriesOf(CHECK_NAMES),
    targets: [...markers, ...clues.sighted("key")],
    sites,
    constants: starts.length > 0 ? { start, end } : undefined,
    steps: sites.length > 0 && symbol(NAMES.dataEnd)?.origin === "symbol" ? MAX_STEPS_WITH_NAMES : MAX_STEPS,
  };
  let likeliest: CoreCheck | undefined;
  for (const { entry, formed } of glances(tracer, leads)) {
    if (!markers.some((marker) => formed.has(marker))) continue;
    const summary = summariseWithArguments(tracer, entry);
    const data = dataSpan(clues, summary, starts, ends);
    const check = data && withText(clues, summary, data);
    // Some other function may print the bounds, but it will hardly pass them on with a length.
    if (check && check.hashings.length > 0) return check;
    if (check && check.formed.size > (likeliest?.formed.size ?? 0)) likeliest = check;
  }
  return likeliest;
}

function dataSpan(
  clues: Clues,
  summary: SummaryWithArguments,
  starts: readonly bigint[],
  ends: readonly bigint[],
): Span | undefined {
  const markers = markersOf(clues.image);
  const lengthy = summary.pointerArguments.filter(({ end }) => end !== undefined && summary.formed.has(end));
  // The arrays of the placement checks are one byte from the first marker too, but are passed with no length.
  const start =
    starts.length > 0
      ? starts.find((address) => summary.formed.has(address))
      : lengthy
          .map((pointerArguments) => pointerArguments.start)
          .find((address) => isChanged(clues, address, markers.start));
  const end =
    ends.find((address) => summary.formed.has(address)) ??
    [...summary.formed].find((address) => isChanged(clues, address, markers.end));
  return start === undefined || end === undefined ? undefined : { start, end };
}

/** Whether the marker is there, but for one byte. */
function isChanged({ image }: Clues, address: bigint, marker: Buffer): boolean {
  const bytes = readMemory(image, address, marker.length);
  return bytes?.filter((byte, index) => byte !== marker[index]).length === 1;
}

function withText(clues: Clues, summary: SummaryWithArguments, data: Span): CoreCheck | undefined {
  const text = hashedText(clues, summary, data) ?? namedText(clues, summary) ?? returningText(clues, summary);
  if (!text) return undefined;
  const givenText = summary.pointerArguments.filter(({ start, end }) => start === text.start && end === text.end);
  // What is left on the stack or in a register looks like an argument of other calls too.
  const getsData = ({ parameter }: PointerArgument) =>
    summary.pointerArguments.some((other) => other.parameter === parameter && other.start === data.start);
  const hashing = givenText.find(getsData) ?? givenText[0];
  return { ...summary, text, data, hashings: givenText.filter(({ parameter }) => parameter === hashing?.parameter) };
}

/** A changed byte spoils one bound's function at most, and instrumented ones are still hashed as the data is. */
function hashedText(
  { image, tracer }: Clues,
  { pointerArguments, formed }: SummaryWithArguments,
  data: Span,
): Span | undefined {
  const dataParameters = pointerArguments.filter(({ start }) => start === data.start).map(({ parameter }) => parameter);
  let best: { span: Span; signs: number } | undefined;
  for (const { start, end, parameter } of pointerArguments) {
    if (end === undefined || end === start || !formed.has(end) || start === data.start || end === data.end) continue;
    // A compiler may have cleared the Thumb bit, where the source says to.
    const thumb = image.arch === "arm" ? [0n, THUMB_BIT] : [0n];
    const returns = (pointer: bigint, value: bigint) => thumb.some((bit) => tracer.returns(pointer | bit, value));
    const isAsData =
      dataParameters.includes(parameter) && !contains(data, start) && !!segmentAt(image, start)?.executable;
    const signs = [returns(start, RESULTS.first), returns(end, RESULTS.last), isAsData].filter(Boolean).length;
    const isEnough = signs > 1 || (signs === 1 && contains({ start, end }, pointerArguments[0]?.site ?? 0n));
    if (isEnough && signs > (best?.signs ?? 0)) best = { span: { start, end }, signs };
  }
  return best?.span;
}

/** A linker map may leave out the Thumb bit. */
function namedText({ image, symbol }: Clues, { formed }: SummaryWithArguments): Span | undefined {
  const [start, end] = TEXT_NAMES.map((name) => {
    const address = symbol(name)?.address;
    if (address === undefined) return undefined;
    const pointers = image.arch === "arm" ? [address | THUMB_BIT, address] : [address];
    return pointers.find((pointer) => formed.has(pointer));
  });
  return start === undefined || end === undefined ? undefined : { start, end };
}

/** The functions of the placement checks return 0 too, but are not measured from, read, or passed along with the last. */
function returningText(
  { tracer }: Clues,
  { formed, read, pointerArguments, values }: SummaryWithArguments,
): Span | undefined {
  const returning = (value: bigint) => [...formed].filter((pointer) => tracer.returns(pointer, value));
  const end = sole(returning(RESULTS.last));
  if (end === undefined) return undefined;
  const firsts = returning(RESULTS.first);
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

/** The pointer to a bound's function, which a linker map gives without its Thumb bit. */
export function pointerTo({ image, tracer }: Clues, address: bigint, side: keyof typeof RESULTS): bigint | undefined {
  if (image.arch !== "arm") return address;
  return sole([...new Set([address, address | THUMB_BIT])].filter((pointer) => tracer.returns(pointer, RESULTS[side])));
}
