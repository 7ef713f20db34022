// Finds builds that fail their integrity test although the digest is right.
//
// Before it hashes, the test asserts that some functions and tables lie inside its bounds, and in AWS-LC that others
// lie outside. The list differs by revision, so none is kept here. Instead the file's own test is stepped through,
// along the path that known addresses force. If that path passes an assertion's message to a function such as fprintf,
// the assertion fails. Nothing is reported once the path depends on a value that only a run would show.
import { describeAddresses, withoutThumbBit } from "../../../formats/address-names.ts";
import { hex } from "../../../formats/format-error.ts";
import type { Image, Span } from "../../../formats/image.ts";
import { contains, piecesOf, segmentAt } from "../../../formats/memory.ts";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { Code, tracingBias } from "../code.ts";
import { stringAt } from "../search.ts";
import { ASSERTION_MESSAGES } from "./constants.ts";

/**
 * The format string is among the first five arguments: it is the fifth of __snprintf_chk, and earlier in the others.
 */
const FORMAT_POSITIONS = 5;
const MAX_STRING_LENGTH = 128;
const FIELD = /%[ps]/g;
const C_NAME = /^\w+$/;

/** A message that the test is about to print: its format string, and its arguments as link-time addresses. */
interface FailureMessage {
  readonly format: string;
  readonly fields: readonly (bigint | undefined)[];
}

/**
 * The finding for the first assertion that fails in the test at `entry`. `hashed` is empty if the bounds are unknown.
 */
export function checkAssertions(image: Image, entry: bigint, hashed: readonly Span[]): Finding[] {
  for (const failure of failureMessagesOf(image, entry)) {
    const message = explain(image, failure, hashed);
    if (message) return [finding("misplaced-symbol", message)];
  }
  return [];
}

function* failureMessagesOf(image: Image, entry: bigint): Generator<FailureMessage> {
  const bias = tracingBias(image);
  const asLinked = (pointer: bigint | undefined) => (pointer === undefined ? undefined : pointer - bias);
  for (const call of new Code(image, bias).decidedCalls(entry + bias)) {
    for (const [position, pointer] of call.first(FORMAT_POSITIONS).entries()) {
      if (pointer === undefined) continue;
      const format = stringAt(image, pointer - bias, MAX_STRING_LENGTH, "utf8");
      if (!Object.values(ASSERTION_MESSAGES).some((failure) => format.startsWith(failure))) continue;
      const fieldCount = format.match(FIELD)?.length ?? 0;
      if (fieldCount > 0) yield { format, fields: call.variadic(position + 1, fieldCount).map(asLinked) };
      else if (position === 0) yield { format, fields: [] };
    }
  }
}

/**
 * Describes the failed assertion, or returns undefined if the call is not one. The format's address may be passed by
 * chance, as when the string is the first thing in a range. So the last three arguments (start, symbol, end) must show
 * a real failure.
 */
function explain(image: Image, { format, fields }: FailureMessage, hashed: readonly Span[]): string | undefined {
  if (fields.length === 0) return `the integrity test stops with "${format.trim()}"`;
  const [start, symbol, end] = fields.slice(-3);
  if (start === undefined || symbol === undefined || end === undefined) return undefined;
  if (!mayBeBounds(image, { start, end }, hashed)) return undefined;
  const belongsInside = format.startsWith(ASSERTION_MESSAGES.outside);
  // For a symbol that must lie outside, AWS-LC accepts the start address and rejects the end address.
  const fails = belongsInside ? !contains({ start, end }, symbol) : start < symbol && symbol <= end;
  if (!fails) return undefined;

  const namePointer = format.includes("%s") ? fields[0] : undefined;
  const printedName = namePointer === undefined ? "" : stringAt(image, namePointer, MAX_STRING_LENGTH);
  const address = withoutThumbBit(image, symbol);
  const [place = ""] = C_NAME.test(printedName)
    ? [`${printedName} at ${hex(address)}`]
    : describeAddresses(image, [address]);
  const [wanted, actual] = belongsInside ? ["inside", "outside"] : ["outside", "inside"];
  const demand = `the integrity test requires ${place} to lie ${wanted} ${hex(start)} to ${hex(end)}`;
  return `${demand}, and it lies ${actual}`;
}

function mayBeBounds(image: Image, span: Span, hashed: readonly Span[]): boolean {
  if (hashed.length === 0) return segmentAt(image, span.start) !== undefined && piecesOf(image, span) !== undefined;
  return hashed.some(({ start, end }) => start === span.start && end === span.end);
}
