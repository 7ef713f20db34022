// Before it hashes, the test asserts that some functions and tables lie inside its bounds, and in AWS-LC that others
// lie outside. Which ones differs by revision, so the file's own test is followed to see whether it complains.
import { placeNames, startOf } from "../../../formats/address-names.ts";
import { hex } from "../../../formats/format-error.ts";
import type { Image, Span } from "../../../formats/image.ts";
import { contains, piecesOf, segmentAt } from "../../../formats/memory.ts";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { Code, farBias } from "../code.ts";
import { stringAt } from "../search.ts";
import { COMPLAINTS } from "./constants.ts";

/** The format is the fifth argument of __snprintf_chk, and comes earlier in all its relatives. */
const FORMAT_POSITIONS = 5;
const LONGEST_STRING = 128;
const FIELD = /%[ps]/g;
const C_NAME = /^\w+$/;

/** What the test is about to print. The addresses are as linked. */
interface Complaint {
  readonly format: string;
  readonly fields: readonly (bigint | undefined)[];
}

/** The finding for the first assertion that fails in the test at `entry`. `hashed` is empty if the bounds are lost. */
export function checkAssertions(image: Image, entry: bigint, hashed: readonly Span[]): Finding[] {
  for (const complaint of complaintsOf(image, entry)) {
    const message = explain(image, complaint, hashed);
    if (message) return [finding("misplaced-symbol", message)];
  }
  return [];
}

function* complaintsOf(image: Image, entry: bigint): Generator<Complaint> {
  const bias = farBias(image);
  const asLinked = (pointer: bigint | undefined) => (pointer === undefined ? undefined : pointer - bias);
  for (const call of new Code(image, bias).rehearse(entry + bias)) {
    for (const [position, pointer] of call.first(FORMAT_POSITIONS).entries()) {
      if (pointer === undefined) continue;
      const format = stringAt(image, pointer - bias, LONGEST_STRING, "utf8");
      if (!Object.values(COMPLAINTS).some((complaint) => format.startsWith(complaint))) continue;
      const fieldCount = format.match(FIELD)?.length ?? 0;
      if (fieldCount > 0) yield { format, fields: call.variadic(position + 1, fieldCount).map(asLinked) };
      else if (position === 0) yield { format, fields: [] };
    }
  }
}

/** The format's address may be passed by chance, as when it starts a range. So the fields must bear the complaint out. */
function explain(image: Image, { format, fields }: Complaint, hashed: readonly Span[]): string | undefined {
  if (fields.length === 0) return `the integrity test stops with "${format.trim()}"`;
  const [start, symbol, end] = fields.slice(-3);
  if (start === undefined || symbol === undefined || end === undefined) return undefined;
  if (!mayBeBounds(image, { start, end }, hashed)) return undefined;
  const belongsInside = format.startsWith(COMPLAINTS.outside);
  // AWS-LC counts a symbol at the end as inside, and one at the start as outside, when it wants it outside.
  const fails = belongsInside ? !contains({ start, end }, symbol) : start < symbol && symbol <= end;
  if (!fails) return undefined;

  const namePointer = format.includes("%s") ? fields[0] : undefined;
  const printedName = namePointer === undefined ? "" : stringAt(image, namePointer, LONGEST_STRING);
  const address = startOf(image, symbol);
  const [place = ""] = C_NAME.test(printedName) ? [`${printedName} at ${hex(address)}`] : placeNames(image, [address]);
  const [wanted, actual] = belongsInside ? ["inside", "outside"] : ["outside", "inside"];
  const demand = `the integrity test requires ${place} to lie ${wanted} ${hex(start)} to ${hex(end)}`;
  return `${demand}, and it lies ${actual}`;
}

function mayBeBounds(image: Image, span: Span, hashed: readonly Span[]): boolean {
  if (hashed.length === 0) return segmentAt(image, span.start) !== undefined && piecesOf(image, span) !== undefined;
  return hashed.some(({ start, end }) => start === span.start && end === span.end);
}
