// The FIPS module of Go 1.24 and later. Go's linker writes one structure, the `go:fipsinfo` record, that holds the
// digest (Go calls it the sum) and the bounds of four ranges, so no symbols are needed. The record is found by its
// section or its magic bytes. If it is damaged or occurs twice, the module is undetermined. See docs/other-modules.md.

import type { Image, Section } from "../../../formats/image.ts";
import { readPointer } from "../../../formats/loaded-memory.ts";
import { searchMemory, segmentAt, sizeOf, spanOf } from "../../../formats/memory.ts";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import {
  decidedAtRunTime,
  type FindOptions,
  type FoundAddress,
  LENGTH_SIZE,
  lengthPrefixed,
  type Module,
  type Range,
  rangeSpan,
  rawSlot,
  type Scheme,
  undetermined,
  type WrongRecipe,
} from "../module.ts";
import type { PatternMatches } from "../pattern-matches.ts";
import { firstFew } from "../search.ts";
import { duplicateMarker } from "../shared-findings.ts";
import { describeBuild, isSwitchedOn, modeAtStart, readBuildInfo } from "./build-info.ts";
import { refusalFinding } from "./refusals.ts";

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
/** In a program without cryptography the text range is one byte, padded to a function's alignment. */
const MAX_PADDING = 128;

export const go: Scheme = {
  name: "go",
  title: "Go Cryptographic Module",
  modeAtStart: decidedAtRunTime("its build settings cannot be read"),
  patterns: [MAGIC],
  find,
};

function find(image: Image, options: FindOptions): Module | undefined {
  const section = image.sections.find(({ name }) => SECTIONS.includes(name));
  // The record has a section of its own, except in PE. But the program does not need that name, so it is searched for
  // too.
  if (!section && !options.scan && image.format !== "pe" && image.sections.length > 0) return undefined;
  const [record, ...others] = findRecords(image, section, options.patternMatches);
  if (!section && record === undefined) return undefined;

  const build = readBuildInfo(image);
  const describe = () => describeBuild(build);
  const unknown = (why: Finding) => ({ ...undetermined([why], describe), modeAtStart: () => modeAtStart(build) });
  if (image.kind === "object") {
    const remedy = "use the file that is linked from it, and seal that with `incore embed`: Go never seals a c-archive";
    return unknown(finding("not-linked", `${RECORD} is present, in an object file that is not linked`, { remedy }));
  }
  if (record === undefined) return unknown(damaged("it does not begin with its magic bytes and point to itself"));
  if (others.length > 0) return unknown(duplicateMarker(RECORD, [record, ...others]));
  const ranges = readRanges(image, record);
  if (ranges.length < RANGES.length) return unknown(damaged("its bounds cannot be read"));

  const sumPlace = inRecord(record + BigInt(MAGIC.length));
  const slot = rawSlot(sumPlace, SUM_SIZE);
  const parts = [PREAMBLE, ...lengthPrefixed(ranges.map(rangeSpan), "big-endian")];
  const when = isSwitchedOn(build) ? "at start" : "if it runs with GODEBUG=fips140=on";
  const whileUnsealed = `the program will panic ${when}; Go leaves the sum blank in a c-archive`;
  return {
    ranges,
    recipe: { algorithm: "sha256", key: KEY, parts },
    expected: { kind: "memory-slot", slot: { ...slot, whileUnsealed } },
    findings: [refusalFinding(image, build) ?? limitsOfMatch(ranges, isSwitchedOn(build))],
    knownWrongRecipes: () => [sumOfNothing()],
    modeAtStart: () => modeAtStart(build),
    describe,
  };
}

/** The magic bytes can also occur as plain data, as in Go's own linker. Only a real record points to itself. */
function findRecords(image: Image, section: Section | undefined, patternMatches: PatternMatches): bigint[] {
  const candidates = section
    ? firstFew(searchMemory(image, [MAGIC], undefined, spanOf(section)), MAX_RECORDS).map(({ address }) => address)
    : patternMatches(MAGIC).filter((address) => segmentAt(image, address)?.writable);
  return candidates.filter((address) => pointerIn(image, address, POINTER.self) === address);
}

function pointerIn(image: Image, record: bigint, index: number): bigint | undefined {
  return readPointer(image, record + BigInt(MAGIC.length + SUM_SIZE + index * image.pointerSize));
}

function inRecord(address: bigint): FoundAddress {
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

/**
 * After an external link, Go's linker reads the bounds back from the output, without applying its relocations. If that
 * linker left the pointers of a PIE as zeros, as lld does, and GNU ld on RISC-V, Go seals four empty ranges.
 */
function sumOfNothing(): WrongRecipe {
  const parts = [PREAMBLE, Buffer.alloc(RANGES.length * LENGTH_SIZE)];
  const message = "Go's linker sealed four empty ranges, since the external linker left the record's pointers as zeros";
  return {
    recipe: { algorithm: "sha256", key: KEY, parts },
    finding: finding("fingerprint-mismatch", message, {
      effect: "this is a bad build, not tampering: the check has never passed",
      remedy: "seal it with `incore embed` after each build",
    }),
  };
}

function damaged(how: string): Finding {
  const remedy = "use the file as Go's linker wrote it";
  return finding("missing-marker", `the ${RECORD} record is damaged: ${how}`, { remedy });
}

/** A note on how little a match says: every Go program has the record, even with no module code or the check off. */
function limitsOfMatch(ranges: readonly Range[], switchedOn: boolean): Finding {
  const sizes = ranges.map((range) => sizeOf(rangeSpan(range)));
  if (sizes.every((size) => size >= 0 && size <= MAX_PADDING)) {
    const total = sizes.reduce((sum, size) => sum + size);
    return finding("no-module-code", `${RECORD} covers only ${total} bytes of padding: it holds no module code`);
  }
  if (!switchedOn) {
    return finding("check-may-be-off", "the check runs only under GODEBUG=fips140=on, which this build does not set");
  }
  return finding("check-may-be-off", "this build switches the check on, but GODEBUG can switch it off", {
    remedy: "see that GODEBUG does not hold fips140=off where it runs",
  });
}
