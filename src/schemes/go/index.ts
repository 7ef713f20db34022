// Go 1.24 and later. One record in the program holds the sum and the bounds, so no symbols are needed.
import type { Image } from "../../../formats/image.ts";
import { searchMemory, sizeOf, spanOf } from "../../../formats/memory.ts";
import { readPointer } from "../../../formats/relocations.ts";
import { finding } from "../../findings.ts";
import type { Finding } from "../../result.ts";
import { duplicateMarker, missingMarker } from "../markers.ts";
import {
  lengthPrefixed,
  type Module,
  type Place,
  type Range,
  rangeSpan,
  rawSlot,
  type Scheme,
  undetermined,
} from "../module.ts";
import { isSwitchedOn, readBuildInfo } from "./build-info.ts";

const MAGIC = Buffer.from("\xff Go fipsinfo \xff\0", "latin1");
const SECTIONS = [".go.fipsinfo", "__go_fipsinfo"];
const PREAMBLE = Buffer.from("go fips object v1\n");
const SUM_SIZE = 32;
const RANGE_NAMES = ["text", "rodata", "noptrdata", "data"] as const;
const MOST_RECORDS = 8;
/** Without cryptography a range holds just its start symbol, padded to the widest alignment. */
const MOST_PADDING = 128;

export const go: Scheme = { name: "go", find };

function find(image: Image): Module | undefined {
  const section = image.sections.find(({ name }) => SECTIONS.includes(name));
  // A section header settles it either way. PE has none for this, and an ELF file may have lost its own.
  if (!section && image.format !== "pe" && image.sections.length > 0) return undefined;
  const candidates: bigint[] = [];
  for (const { address } of searchMemory(
    image,
    [MAGIC],
    ({ writable }) => writable || section !== undefined,
    section && spanOf(section),
  )) {
    if (candidates.push(address) === MOST_RECORDS) break;
  }
  const pointer = (record: bigint, index: number) =>
    readPointer(image, record + BigInt(MAGIC.length + SUM_SIZE + index * image.pointerSize));
  const [record, ...others] = candidates.filter((address) => pointer(address, 0) === address);
  if (!section && record === undefined) return undefined;

  const build = readBuildInfo(image);
  const describe = () => build;
  if (image.kind === "object")
    return undetermined(
      [finding("not-linked", "the record is present, in an object file that is not linked")],
      describe,
    );
  if (record === undefined)
    return undetermined([missingMarker("a go:fipsinfo record that points to itself")], describe);
  if (others.length > 0) return undetermined([duplicateMarker("go:fipsinfo", [record, ...others])], describe);

  const place = (address: bigint): Place => ({ address, method: "record", detail: "go:fipsinfo" });
  const ranges = RANGE_NAMES.flatMap((name, index): Range[] => {
    const [start, end] = [pointer(record, 1 + 2 * index), pointer(record, 2 + 2 * index)];
    if (start === undefined || end === undefined) return [];
    return [
      {
        name,
        start: place(start),
        end: place(end),
        ...(name.endsWith("data") && name !== "rodata" && { allows: "writable" }),
      },
    ];
  });
  if (ranges.length < RANGE_NAMES.length) return undetermined([missingMarker("the bounds in go:fipsinfo")], describe);
  return {
    ranges,
    recipe: {
      algorithm: "sha256",
      key: Buffer.alloc(SUM_SIZE),
      parts: [PREAMBLE, ...lengthPrefixed(ranges.map(rangeSpan), false)],
    },
    slot: {
      ...rawSlot(place(record + BigInt(MAGIC.length)), SUM_SIZE, (sum) => sum.every((byte) => byte === 0)),
      whileUnsealed: "the program will panic if it runs with GODEBUG=fips140=on",
    },
    findings: caveats(ranges, isSwitchedOn(build)),
    describe,
  };
}

/** Every Go program has the record, so a match says less than it seems to. */
function caveats(ranges: readonly Range[], switchedOn: boolean): Finding[] {
  const sizes = ranges.map((range) => sizeOf(rangeSpan(range)));
  if (sizes.every((size) => size <= MOST_PADDING)) {
    return [
      finding(
        "no-module-code",
        `the record covers only ${sizes.reduce((sum, size) => sum + size)} bytes of padding: it holds no module code`,
      ),
    ];
  }
  if (!switchedOn)
    return [finding("check-may-be-off", "the check runs only under GODEBUG=fips140=on, which this build does not set")];
  return [
    finding("check-may-be-off", "this build switches the check on, but GODEBUG can switch it off", {
      remedy: "see that GODEBUG does not hold fips140=off where it runs",
    }),
  ];
}
