// From an examination to the public Result.

import { attempt, hex } from "../../formats/format-error.ts";
import type { Image, Segment } from "../../formats/image.ts";
import { offsetOf, sizeOf } from "../../formats/memory.ts";
import type { Area, Finding, Identity, Layout, Result } from "../api/result.ts";
import { SCHEMES } from "../schemes/index.ts";
import { type FoundAddress, type ModuleDescription, rangeSpan, sidecarOf, slotOf } from "../schemes/module.ts";
import { type Located, offsetIn } from "../walk/located.ts";
import type { Examination } from "./examination.ts";

const MAX_SEGMENTS = 64;

function areaOf({ file, image }: Located, address: bigint, size: number): Area {
  const offset = offsetOf(image, address);
  return {
    address: hex(address),
    fileOffset: offset === undefined || image.isTextEncoded ? null : offsetIn(file, image, offset),
    size,
  };
}

const evidence = ({ method, detail }: FoundAddress) => ({ method, detail });

/** `brief` leaves out the version, which can take a search. */
export function toResult(located: Located, examination: Examination, more: readonly Finding[], brief = false): Result {
  const { image, module, coverage, containerImage } = examination;
  // For a module that hashes its file, the examination has a view of the file.
  const examined = { ...located, image };
  const sidecar = sidecarOf(module);
  const description = brief ? undefined : module?.describe();
  const slot = slotOf(module);
  return {
    path: located.path,
    format: image.format,
    arch: image.arch,
    slice: image.slice ?? null,
    scheme: examination.scheme ?? null,
    status: examination.status,
    algorithm: module?.recipe ? `${module.recipe.key ? "hmac" : "dsa"}-${module.recipe.algorithm}` : null,
    computed: examination.computed?.toString("hex") ?? null,
    embedded: examination.embedded?.toString("hex") ?? null,
    version: description?.version ?? null,
    ...(description && { identity: identityOf(examination, description) }),
    details: {
      ...description?.details,
      ...(sidecar && { companion: sidecar.path }),
      ...(containerImage && { image: containerImage }),
    },
    ranges: (module?.ranges ?? []).map((range) => ({
      name: range.name,
      ...areaOf(examined, range.start.address, Math.max(sizeOf(rangeSpan(range)), 0)),
      end: hex(range.end.address),
      foundBy: { start: evidence(range.start), end: evidence(range.end) },
    })),
    slot: slot ? { kind: slot.kind, ...areaOf(examined, slot.address, slot.size), foundBy: evidence(slot) } : null,
    findings: [...examination.findings, ...more],
    ...(coverage && { coverage }),
  };
}

/** The first thing in a version's text that looks like its number, such as `2.0.16` or `v103.4.1`. */
const VERSION_NUMBER = /\bv?\d+\.\d[\w.-]*/;

function identityOf({ scheme }: Examination, { version, identity }: ModuleDescription): Identity {
  const name = SCHEMES.find((each) => each.name === scheme)?.title ?? "";
  return { name, version: VERSION_NUMBER.exec(version ?? "")?.[0] ?? null, kind: "module", ...identity };
}

/** What an audit adds to a result. A file that is only checked by a module has no mode of its own. */
export function withFipsMode(result: Result, { module }: Examination): Result {
  const start = module?.modeAtStart?.() ?? SCHEMES.find(({ name }) => name === result.scheme)?.modeAtStart;
  if (!start || result.identity?.kind !== "module") return result;
  return { ...result, fipsMode: start.mode, fipsModeReason: start.reason };
}

export function layoutOf(located: Located): Layout {
  const { image } = located;
  const tallies = tallyRelocations(image);
  return {
    kind: image.kind,
    bits: 8 * image.pointerSize,
    byteOrder: image.littleEndian ? "little" : "big",
    signing: attempt(image.signing) ?? "damaged",
    segments: tallies.map(({ segment, count, percents }) => ({
      name: segment.name,
      ...areaOf(located, segment.address, segment.size),
      permissions: permissionsOf(segment),
      relocations: count,
      relocatedAt: [...percents].sort((a, b) => a - b),
    })),
  };
}

function permissionsOf({ readable, writable, executable }: Segment): string {
  return [readable ? "r" : "-", writable ? "w" : "-", executable ? "x" : "-"].join("");
}

/** For each segment: how many relocations it has, and in which hundredths of its length. */
function tallyRelocations(image: Image) {
  const tallies = image.segments.slice(0, MAX_SEGMENTS).map((segment) => ({
    segment,
    start: Number(segment.address - image.base),
    count: 0,
    percents: new Set<number>(),
  }));
  image.relocations.eachPlace((place) => {
    const tally = tallies.find(({ start, segment }) => place >= start && place - start < segment.size);
    if (!tally) return;
    tally.count++;
    tally.percents.add(Math.floor((100 * (place - tally.start)) / tally.segment.size));
  });
  return tallies;
}
