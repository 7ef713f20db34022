// Finds builds whose in-core check fails before it hashes anything, so that no seal can make them pass.
//
// The check requires that neither range exceeds a size limit. Later releases also require that each algorithm's sanity
// function and sanity array (wolfCrypt_FIPS_*_sanity) lie inside the ranges. The limits can be set at build time, so
// the check's own code is asked first: can any run of it reach the call that hashes? The default limits are used only
// where that is not shown.

import { describeAddresses } from "../../../formats/address-names.ts";
import { hex } from "../../../formats/format-error.ts";
import type { Span } from "../../../formats/image.ts";
import { readMemory, sizeOf } from "../../../formats/memory.ts";
import { relocationsBySymbol } from "../../../formats/relocation-queries.ts";
import { findSymbols } from "../../../formats/symbols.ts";
import { finding, SECURITY_POLICY_CAVEAT } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import type { BoundedModule } from "./bounded-module.ts";
import { isCheckedName, LAST_CHECKED_FUNCTION, markersOf, SANITY_SYMBOL } from "./constants.ts";
import { pointerTo } from "./core-check.ts";

/** The default limits in bytes, in the releases without sanity symbols and in those with them. */
const LIMITS = { early: { text: 1_000_000, data: 100_000 }, late: { text: 10_000_000, data: 10_000_000 } } as const;
const MACROS = { text: "MAX_FIPS_CODE_SZ", data: "MAX_FIPS_DATA_SZ" } as const;
const MARKER_WORD = 4;
const MAX_LISTED = 8;
const PLT_RELOCATION = /_JU?MP_SLOT$/;

export const LINK_IN_ORDER =
  "link the module's objects in order between wolfcrypt_first.o and wolfcrypt_last.o, " +
  `and keep the linker script, sorted sections and LTO from moving them (${SECURITY_POLICY_CAVEAT})`;

/** A function or an array that the check requires to lie in a range. */
interface CheckedSymbol {
  readonly address: bigint;
  readonly range: "text" | "data";
}

/**
 * A checked symbol outside its range is always reported. The rest depends on whether the check can reach its hashing:
 * - It can: the sizes are within the limits that it was built with.
 * - That is not known: a range over the default limit is reported.
 * - It cannot: the same, and checked symbols are guessed more freely. If that shows no cause, the failure is reported
 *   without one.
 */
export function preconditionFindings(module: BoundedModule): Finding[] {
  const { text, data, check, tracer } = module;
  if (text.start >= text.end || data.start >= data.end) return [];
  const sites = check?.textHashCalls.map(({ site }) => site) ?? [];
  const sizes = [text, data].map(({ start, end }) => end - start);
  const getsToHash = check && sites.length > 0 ? tracer.reaches(check.entry, sites, sizes) : undefined;

  const checked = [
    ...checkedByName(module, getsToHash === false),
    ...checkedArrays(module),
    ...checkedAsArguments(module),
  ];
  const all = getsToHash === false ? [...checked, ...probablyChecked(module)] : checked;
  const outside = all.filter(({ address, range }) => !isWithin(module[range], address));
  const misplacements = outside.length > 0 ? [misplaced(module, outside)] : [];
  if (getsToHash) return misplacements;

  const isLate = checked.length > 0;
  const over = (limits: Record<CheckedSymbol["range"], number>) =>
    (["text", "data"] as const).filter((name) => sizeOf(module[name]) > limits[name]);
  const limits = isLate ? LIMITS.late : LIMITS.early;
  const excesses = over(limits).map((name) => tooLarge(module, name, limits[name]));
  const findings = [...misplacements, ...excesses];
  return findings.length === 0 && getsToHash === false ? [givesUp(module)] : findings;
}

/**
 * The checked symbols whose addresses a library's check takes from the loader: they are preemptible, and have a
 * relocation other than that of a PLT entry. An early release checks none, though it exports `LAST_CHECKED_FUNCTION`.
 */
export function checkedExports(module: BoundedModule): string[] {
  const { image, check } = module;
  const exported = image.symbolTables
    .flatMap((table) => [...table.all()])
    .filter(({ name, origin }) => origin === "dynamic-symbol" && isCheckedName(name));
  const isLate = checkedByName(module, false).length > 0 || checkedArrays(module).length > 0;
  if (!isLate || exported.length === 0) return [];
  const names = exported.filter(({ address }) => !check || check.formed.has(address)).map(({ name }) => name);
  const exports = image.linkage()?.exports(names);
  return [...relocationsBySymbol(image, names)]
    .filter(([name]) => exports?.get(name)?.isPreemptible)
    .filter(([, relocations]) => relocations.some(({ type }) => !PLT_RELOCATION.test(type)))
    .map(([name]) => name);
}

/** The module counts the end as inside. */
function isWithin({ start, end }: Span, address: bigint): boolean {
  return address >= start && address <= end;
}

/** The sanity symbols, found by their names. */
function checkedByName(module: BoundedModule, neverHashes: boolean): CheckedSymbol[] {
  const { image, check } = module;
  const symbols = image.symbolTables.flatMap((table) =>
    [...table.all()].filter(({ name }) => SANITY_SYMBOL.test(name)),
  );
  if (symbols.length > 0)
    symbols.push(...(findSymbols(image, [LAST_CHECKED_FUNCTION]).get(LAST_CHECKED_FUNCTION) ?? []));
  const checked = symbols.map(({ name, address, origin }): CheckedSymbol => {
    if (name.endsWith("_ro_sanity")) return { address, range: "data" };
    return { address: origin === "map" ? (pointerTo(module, address, "first") ?? address) : address, range: "text" };
  });
  // The check leaves out the algorithms that the build does not use, so only the addresses that it forms count. If it
  // is known to fail, all do.
  return check && !neverHashes ? checked.filter(({ address }) => check.formed.has(address)) : checked;
}

/** The sanity arrays that the check forms. Each begins with the same word as the markers. */
function checkedArrays({ image, check, data }: BoundedModule): CheckedSymbol[] {
  const word = markersOf(image).start.subarray(0, MARKER_WORD);
  return [...(check?.formed ?? [])]
    .filter((address) => address !== data.start && address !== data.end)
    .filter((address) => readMemory(image, address, MARKER_WORD)?.equals(word))
    .map((address) => ({ address, range: "data" }));
}

/** The sanity functions that the check passes to a helper, as in helper(start, end, function). Each returns 0. */
function checkedAsArguments({ check, text, tracer }: BoundedModule): CheckedSymbol[] {
  const pointerArguments = check?.pointerArguments ?? [];
  const bounds = pointerArguments.filter(({ start, next }) => start === text.start && next === text.end);
  return pointerArguments
    .filter(({ site, index }) => bounds.some((pair) => pair.site === site && pair.index + 2 === index))
    .filter(({ start }) => !check?.callees.includes(start) && tracer.returns(start, 0n))
    .map(({ start }) => ({ address: start, range: "text" }));
}

/**
 * A looser guess at the sanity functions: any that returns 0 and whose address the check forms, unless it only calls
 * it.
 */
function probablyChecked({ check, tracer }: BoundedModule): CheckedSymbol[] {
  return [...(check?.formed ?? [])]
    .filter(
      (address) => check?.pointerArguments.some(({ start }) => start === address) || !check?.callees.includes(address),
    )
    .filter((address) => tracer.returns(address, 0n))
    .map((address) => ({ address, range: "text" }));
}

function misplaced({ image, text, data }: BoundedModule, outside: readonly CheckedSymbol[]): Finding {
  const addresses = [...new Set(outside.map(({ address }) => address))];
  const places = describeAddresses(image, addresses.slice(0, MAX_LISTED));
  if (addresses.length > places.length) places.push(`and ${addresses.length - places.length} more`);
  const ranges = Object.entries({ text, data })
    .filter(([name]) => outside.some(({ range }) => range === name))
    .map(([name, { start, end }]) => `${name} (${hex(start)} to ${hex(end)})`);
  const message = `the module checks that its functions and tables lie in its ${ranges.join(" and ")}, and these do not`;
  return finding("misplaced-symbol", message, { places, remedy: LINK_IN_ORDER });
}

function tooLarge(module: BoundedModule, name: CheckedSymbol["range"], limit: number): Finding {
  const message = `the ${name} range has ${sizeOf(module[name])} bytes, and the module allows ${limit} (${MACROS[name]})`;
  return finding("range-too-large", message);
}

function givesUp({ text, data }: BoundedModule): Finding {
  const sizes = `${sizeOf(text)} bytes of text and ${sizeOf(data)} of data`;
  const message = `the module's self-test gives up before it hashes its ${sizes}: it was built with a lower size limit, or one of its functions or tables lies outside those ranges`;
  return finding("range-too-large", message);
}
