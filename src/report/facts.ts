// The facts of a result as text, shared by the terminal output and the HTML report.
import { hex } from "../../formats/format-error.ts";
import type { Area, Evidence, HashedRange, Result } from "../api/result.ts";
import { coveredShare } from "../examine/checks/coverage.ts";

const KIB = 1024;
const UNITS = ["B", "KiB", "MiB", "GiB"];

export function sizeText(size: number): string {
  if (size < KIB) return `${size} B`;
  const power = UNITS.findLastIndex((_, each) => size >= KIB ** each);
  return `${(size / KIB ** power).toFixed(1)} ${UNITS[power]}`;
}

const FORMATS = {
  elf: "ELF",
  macho: "Mach-O",
  pe: "PE",
  "ti-coff": "TI-COFF",
  raw: "raw image",
  ihex: "Intel HEX",
  jar: "Java archive",
} as const;
const SIGNING = {
  none: "not signed",
  "ad-hoc": "ad-hoc signature",
  certificate: "signed with a certificate",
  damaged: "damaged signature",
} as const;

export function formatText({ format, arch, slice, layout }: Result): string {
  const shape = layout ? ` ${layout.kind}, ${layout.bits}-bit ${layout.byteOrder}-endian` : "";
  return `${FORMATS[format]}${shape}, ${slice ?? arch}`;
}

export function signingText({ layout }: Result): string | undefined {
  return layout && SIGNING[layout.signing];
}

/**
 * Whether the module hashes its file and not its memory. Its ranges and its slot then have file offsets, but no
 * addresses.
 */
export function hashesFile({ ranges }: Result): boolean {
  return ranges.some(({ name, foundBy }) => name === "file" || foundBy.start.method === "file");
}

/** A row for each bound and for the slot: its name, address, file offset, size, and how it was found. */
export function boundRows(result: Result): string[][] {
  const { ranges, slot, layout } = result;
  const offset = ({ fileOffset }: Area) => (fileOffset === null ? "-" : hex(fileOffset));
  const endOffset = (range: HashedRange) => {
    if (hashesFile(result)) return hex((range.fileOffset ?? 0) + range.size);
    const into = ({ address }: Area) => Number(BigInt(range.end) - BigInt(address));
    const segment = layout?.segments.findLast((each) => into(each) > 0 && into(each) <= each.size);
    return segment && segment.fileOffset !== null ? hex(segment.fileOffset + into(segment)) : "-";
  };
  const how = ({ method, detail }: Evidence) => `${method}: ${detail}`;
  const address = (bound: string) => (hashesFile(result) ? "-" : bound);
  return [
    ...ranges.flatMap((range) => [
      [`${range.name} start`, address(range.address), offset(range), `${range.size}`, how(range.foundBy.start)],
      [`${range.name} end`, address(range.end), endOffset(range), "", how(range.foundBy.end)],
    ]),
    ...(slot ? [[`${slot.kind} slot`, address(slot.address), offset(slot), `${slot.size}`, how(slot.foundBy)]] : []),
  ];
}

export const BOUND_HEADINGS = ["", "address", "offset", "bytes", "found by"];

/** Named values that go with a result, wherever it is shown. */
export function factsOf(result: Result): [name: string, value: string][] {
  const { version, details, coverage, process } = result;
  // The self-test may not hash the version string, so only a proof against a canister confirms it.
  const isProved = result.provenance?.status === "proved" && result.provenance.reference?.kind === "canister";
  const facts: [string, string | null | undefined][] = [
    ["version", version && (isProved ? version : `${version} (as the file claims)`)],
    ["mode", result.fipsMode && `${result.fipsMode}: ${result.fipsModeReason}`],
    ...Object.entries(details),
    ["coverage", coverage && coveredShare(coverage)],
    ["process", process && `${process.pid}, loaded at ${process.loadAddress}`],
    ["file", fileDigestText(result)],
  ];
  return facts.flatMap(([name, value]) => (value ? [[name, value]] : []));
}

/** For a running process: what its file would give. */
function fileDigestText(result: Result): string | undefined {
  const { process, computed } = result;
  if (!process?.fileDigest) return undefined;
  if (hashesFile(result)) return "the module hashes its file, and not its memory";
  const relation = process.fileDigest === computed ? "the same as" : "not what is";
  return `${process.fileDigest} (${relation} in memory)`;
}
