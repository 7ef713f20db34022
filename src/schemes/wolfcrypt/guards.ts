// The check gives up before it hashes anything if a range is too large, or a part of the module lies outside one.

import { placeNames } from "../../../formats/address-names.ts";
import { hex } from "../../../formats/format-error.ts";
import type { Span } from "../../../formats/image.ts";
import { readMemory, sizeOf } from "../../../formats/memory.ts";
import { findSymbols } from "../../../formats/symbols.ts";
import { finding, POLICY } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import type { Bounded } from "./bounded.ts";
import { markersOf } from "./constants.ts";
import { pointerTo } from "./core-check.ts";

/** The limits in bytes, before the placement checks came and since. The later ones can be set at build time. */
const LIMITS = { early: { text: 1_000_000, data: 100_000 }, late: { text: 10_000_000, data: 10_000_000 } } as const;
const MACROS = { text: "MAX_FIPS_CODE_SZ", data: "MAX_FIPS_DATA_SZ" } as const;
const PROBE = /^wolfCrypt_FIPS_\w+?(_ro)?_sanity$/;
/** Every release has this function, but only those with placement checks look where it is. */
const LAST_PROBE = "wc_RunAllCast_fips";
const MARKER_WORD = 4;
const MAX_LISTED = 8;

export const LINK_IN_ORDER =
  "link the module's objects in order between wolfcrypt_first.o and wolfcrypt_last.o, " +
  `and keep the linker script, sorted sections and LTO from moving them (${POLICY})`;

/** A function or an array that must lie in a range. */
interface Probe {
  readonly address: bigint;
  readonly range: "text" | "data";
}

export function guardFindings(module: Bounded): Finding[] {
  const { text, data, check, tracer } = module;
  if (text.start >= text.end || data.start >= data.end) return [];
  const sites = check?.hashings.map(({ site }) => site) ?? [];
  const sizes = [text, data].map(({ start, end }) => end - start);
  const getsToHash = check && sites.length > 0 ? tracer.reaches(check.entry, sites, sizes) : undefined;

  const probes = [...namedProbes(module, getsToHash === false), ...markedProbes(module), ...passedProbes(module)];
  const all = getsToHash === false ? [...probes, ...likelyProbes(module)] : probes;
  const strays = all.filter(({ address, range }) => !isWithin(module[range], address));
  const misplacements = strays.length > 0 ? [misplaced(module, strays)] : [];
  if (getsToHash) return misplacements;

  // The code knows the limits that it was built with. Only where it cannot be followed do the usual ones decide.
  const isLate = probes.length > 0;
  const over = (limits: Record<Probe["range"], number>) =>
    (["text", "data"] as const).filter((name) => sizeOf(module[name]) > limits[name]);
  const limits = isLate ? LIMITS.late : LIMITS.early;
  const excesses = over(limits).map((name) => tooLarge(module, name, limits[name]));
  const findings = [...misplacements, ...excesses];
  return findings.length === 0 && getsToHash === false ? [givesUp(module)] : findings;
}

/** The module counts the end as inside. */
function isWithin({ start, end }: Span, address: bigint): boolean {
  return address >= start && address <= end;
}

function namedProbes(module: Bounded, isBarred: boolean): Probe[] {
  const { image, check } = module;
  const symbols = image.symbolTables.flatMap((table) => [...table.all()].filter(({ name }) => PROBE.test(name)));
  if (symbols.length > 0) symbols.push(...(findSymbols(image, [LAST_PROBE]).get(LAST_PROBE) ?? []));
  const probes = symbols.map(({ name, address, origin }): Probe => {
    if (name.endsWith("_ro_sanity")) return { address, range: "data" };
    return { address: origin === "map" ? (pointerTo(module, address, "first") ?? address) : address, range: "text" };
  });
  // The check leaves out the algorithms that the build does not use.
  return check && !isBarred ? probes.filter(({ address }) => check.formed.has(address)) : probes;
}

/** Each array begins with the same word as the markers. */
function markedProbes({ image, check, data }: Bounded): Probe[] {
  const word = markersOf(image).start.subarray(0, MARKER_WORD);
  return [...(check?.formed ?? [])]
    .filter((address) => address !== data.start && address !== data.end)
    .filter((address) => readMemory(image, address, MARKER_WORD)?.equals(word))
    .map((address) => ({ address, range: "data" }));
}

/** Each function is passed on after the text's two bounds, and only returns 0. */
function passedProbes({ check, text, tracer }: Bounded): Probe[] {
  const pointerArguments = check?.pointerArguments ?? [];
  const bounds = pointerArguments.filter(({ start, next }) => start === text.start && next === text.end);
  return pointerArguments
    .filter(({ site, index }) => bounds.some((pair) => pair.site === site && pair.index + 2 === index))
    .filter(({ start }) => !check?.callees.includes(start) && tracer.returns(start, 0n))
    .map(({ start }) => ({ address: start, range: "text" }));
}

/** Without names, they are the functions whose addresses the check forms, and which only return 0. */
function likelyProbes({ check, tracer }: Bounded): Probe[] {
  return [...(check?.formed ?? [])]
    .filter(
      (address) => check?.pointerArguments.some(({ start }) => start === address) || !check?.callees.includes(address),
    )
    .filter((address) => tracer.returns(address, 0n))
    .map((address) => ({ address, range: "text" }));
}

function misplaced({ image, text, data }: Bounded, strays: readonly Probe[]): Finding {
  const addresses = [...new Set(strays.map(({ address }) => address))];
  const places = placeNames(image, addresses.slice(0, MAX_LISTED));
  if (addresses.length > places.length) places.push(`and ${addresses.length - places.length} more`);
  const ranges = Object.entries({ text, data })
    .filter(([name]) => strays.some(({ range }) => range === name))
    .map(([name, { start, end }]) => `${name} (${hex(start)} to ${hex(end)})`);
  const message = `the module checks that its parts lie in its ${ranges.join(" and ")}, and these do not`;
  return finding("misplaced-symbol", message, { places, remedy: LINK_IN_ORDER });
}

function tooLarge(module: Bounded, name: Probe["range"], limit: number): Finding {
  const message = `the ${name} range has ${sizeOf(module[name])} bytes, and the module allows ${limit} (${MACROS[name]})`;
  return finding("range-too-large", message);
}

function givesUp({ text, data }: Bounded): Finding {
  const sizes = `${sizeOf(text)} bytes of text and ${sizeOf(data)} of data`;
  const message = `the check gives up before it hashes its ${sizes}: a limit was lowered, or a part lies outside them`;
  return finding("range-too-large", message);
}
