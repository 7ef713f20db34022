// Go 1.24 and later. One record in the program holds the sum and the bounds, so no symbols are needed.
// docs/other-modules.md describes it.

import type { Image, Section } from "../../../formats/image.ts";
import { readPointer } from "../../../formats/loaded-memory.ts";
import { searchMemory, segmentAt, sizeOf, spanOf } from "../../../formats/memory.ts";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import {
  type FindOptions,
  lengthPrefixed,
  type Module,
  type Place,
  type Range,
  rangeSpan,
  rawSlot,
  type Scheme,
  undetermined,
} from "../module.ts";
import { duplicateMarker } from "../obstacles.ts";
import { firstFew } from "../search.ts";
import type { Sightings } from "../sightings.ts";
import { isSwitchedOn, readBuildInfo } from "./build-info.ts";

const RECORD = "go:fipsinfo";
const MAGIC = Buffer.from("\xff Go fipsinfo \xff\0", "latin1");
const SECTIONS = [".go.fipsinfo", "__go_fipsinfo"];
const PREAMBLE = Buffer.from("go fips object v1\n");
const SUM_SIZE = 32;
const KEY = Buffer.alloc(32);
/** The record is the magic, the sum, and then these pointers: to itself, and to each range's start and end. */
const POINTER = { self: 0, firstRange: 1 } as const;
const RANGES: readonly Pick<Range, "name" | "allows">[] = [
  { name: "text" },
  { name: "rodata" },
  { name: "noptrdata", allows: "writable" },
  { name: "data", allows: "writable" },
];
const MAX_RECORDS = 8;
/** Without cryptography the text is one byte, padded to a function's alignment. No module fits in so little. */
const MAX_PADDING = 128;

export const go: Scheme = { name: "go", signs: [MAGIC], find };

function find(image: Image, { sightings }: FindOptions): Module | undefined {
  const section = image.sections.find(({ name }) => SECTIONS.includes(name));
  // A section header settles it either way. PE has none for this, and an ELF file may have lost its own.
  if (!section && image.format !== "pe" && image.sections.length > 0) return undefined;
  const [record, ...others] = findRecords(image, section, sightings);
  if (!section && record === undefined) return undefined;

  const build = readBuildInfo(image);
  const describe = () => build;
  const unknown = (why: Finding) => undetermined([why], describe);
  if (image.kind === "object") {
    return unknown(finding("not-linked", "the record is present, in an object file that is not linked"));
  }
  if (record === undefined) return unknown(damaged("it does not begin with its magic bytes and point to itself"));
  if (others.length > 0) return unknown(duplicateMarker(RECORD, [record, ...others]));
  const ranges = readRanges(image, record);
  if (ranges.length < RANGES.length) return unknown(damaged("its bounds cannot be read"));

  const sumPlace = inRecord(record + BigInt(MAGIC.length));
  const slot = rawSlot(sumPlace, SUM_SIZE, (sum) => sum.every((byte) => byte === 0));
  const parts = [PREAMBLE, ...lengthPrefixed(ranges.map(rangeSpan), "big-endian")];
  return {
    ranges,
    recipe: { algorithm: "sha256", key: KEY, parts },
    expected: {
      kind: "memory-slot",
      slot: { ...slot, whileUnsealed: "the program will panic if it runs with GODEBUG=fips140=on" },
    },
    findings: [caveat(ranges, isSwitchedOn(build))],
    describe,
  };
}

/** The magic bytes may be data too, as in Go's own linker. A record points to itself. */
function findRecords(image: Image, section: Section | undefined, sightings: Sightings): bigint[] {
  const candidates = section
    ? firstFew(searchMemory(image, [MAGIC], undefined, spanOf(section)), MAX_RECORDS).map(({ address }) => address)
    : sightings(MAGIC).filter((address) => segmentAt(image, address)?.writable);
  return candidates.filter((address) => pointerIn(image, address, POINTER.self) === address);
}

function pointerIn(image: Image, record: bigint, index: number): bigint | undefined {
  return readPointer(image, record + BigInt(MAGIC.length + SUM_SIZE + index * image.pointerSize));
}

function inRecord(address: bigint): Place {
  return { address, method: "record", detail: RECORD };
}

function readRanges(image: Image, record: bigint): Range[] {
  return RANGES.flatMap((range, index) => {
    const startField = POINTER.firstRange + 2 * index;
    const start = pointerIn(image, record, startField);
    const end = pointerIn(image, record, startField + 1);
    if (start === undefined || end === undefined) return [];
    return [{ ...range, start: inRecord(start), end: inRecord(end) }];
  });
}

function damaged(how: string): Finding {
  const remedy = "use the file as Go's linker wrote it";
  return finding("missing-marker", `the ${RECORD} record is damaged: ${how}`, { remedy });
}

/** Every Go program has the record, so a match says less than it seems to. */
function caveat(ranges: readonly Range[], switchedOn: boolean): Finding {
  const sizes = ranges.map((range) => sizeOf(rangeSpan(range)));
  if (sizes.every((size) => size >= 0 && size <= MAX_PADDING)) {
    const total = sizes.reduce((sum, size) => sum + size);
    return finding("no-module-code", `the record covers only ${total} bytes of padding: it holds no module code`);
  }
  if (!switchedOn) {
    return finding("check-may-be-off", "the check runs only under GODEBUG=fips140=on, which this build does not set");
  }
  return finding("check-may-be-off", "this build switches the check on, but GODEBUG can switch it off", {
    remedy: "see that GODEBUG does not hold fips140=off where it runs",
  });
}
