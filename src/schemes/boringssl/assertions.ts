// Before it hashes, the test asserts that some functions and tables lie inside its bounds, and in AWS-LC that others
// lie outside. Which ones differs by revision, so the file's own test is followed to see whether it complains.
import { placeNames, startOf } from "../../../formats/address-names.ts";
import { hex } from "../../../formats/format-error.ts";
import type { Image } from "../../../formats/image.ts";
import { paddedString } from "../../../formats/layout.ts";
import { contains, restOfSegment } from "../../../formats/memory.ts";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { Code, type DecidedCall } from "../code.ts";
import { COMPLAINTS } from "./constants.ts";
import { farBias } from "./survey.ts";

/** The format is the fifth argument of __snprintf_chk, and comes earlier in all its relatives. */
const FORMAT_POSITIONS = 5;
const LONGEST_STRING = 128;
const FIELD = /%[ps]/g;
const C_NAME = /^\w+$/;

/** The finding for the first assertion that fails in the test at `entry`. */
export function checkAssertions(image: Image, entry: bigint): Finding[] {
  const bias = farBias(image);
  const asLinked = (pointer: bigint | undefined) => (pointer === undefined ? undefined : pointer - bias);
  for (const call of new Code(image, bias).rehearse(entry + bias)) {
    const complaint = complaintIn(image, call, asLinked);
    if (complaint) return [complaint];
  }
  return [];
}

type AsLinked = (pointer: bigint | undefined) => bigint | undefined;

function complaintIn(image: Image, call: DecidedCall, asLinked: AsLinked): Finding | undefined {
  for (const [position, pointer] of call.first(FORMAT_POSITIONS).entries()) {
    const format = stringAt(image, asLinked(pointer));
    if (!Object.values(COMPLAINTS).some((complaint) => format.startsWith(complaint))) continue;
    const fieldCount = format.match(FIELD)?.length ?? 0;
    if (fieldCount > 0) return confirmed(image, format, call.variadic(position + 1, fieldCount).map(asLinked));
    if (position === 0) return finding("misplaced-symbol", `the integrity test stops with "${format.trim()}"`);
  }
  return undefined;
}

/** A register may hold the format by chance, so the addresses that it is to print must bear it out. */
function confirmed(image: Image, format: string, fields: readonly (bigint | undefined)[]): Finding | undefined {
  const [start, symbol, end] = fields.slice(-3);
  if (start === undefined || symbol === undefined || end === undefined) return undefined;
  const belongsInside = format.startsWith(COMPLAINTS.outside);
  // AWS-LC counts a symbol at the end as inside, and one at the start as outside, when it wants it outside.
  const fails = belongsInside ? !contains({ start, end }, symbol) : start < symbol && symbol <= end;
  if (!fails) return undefined;

  const printedName = format.includes("%s") ? stringAt(image, fields[0]) : "";
  const address = startOf(image, symbol);
  const [place = ""] = C_NAME.test(printedName) ? [`${printedName} at ${hex(address)}`] : placeNames(image, [address]);
  const [wanted, actual] = belongsInside ? ["inside", "outside"] : ["outside", "inside"];
  const demand = `the integrity test requires ${place} to lie ${wanted} ${hex(start)} to ${hex(end)}`;
  return finding("misplaced-symbol", `${demand}, and it lies ${actual}`);
}

/** Empty where there is none. */
function stringAt(image: Image, address: bigint | undefined): string {
  const rest = address === undefined ? undefined : restOfSegment(image, address);
  return rest ? paddedString(rest.read(0, Math.min(rest.size, LONGEST_STRING))) : "";
}
