// Finds the four bounds of OpenSSL's module.
//
// The module asks its accessors for the text bounds, so these are evaluated. An accessor returns the address of a
// marker, or the program counter somewhere in itself or a helper, and its own address is not the bound. The data bounds
// are the addresses of two markers. Each function here returns a finding if its bound cannot be established.

import { hex } from "../../../formats/format-error.ts";
import type { ImageSymbol } from "../../../formats/image.ts";
import { THUMB_BIT } from "../../../formats/image.ts";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import type { Code, Evaluation } from "../code.ts";
import { type FoundAddress, foundBySymbol } from "../module.ts";
import { duplicateMarker, missingMarker } from "../shared-findings.ts";
import { type Marker, NAMES } from "./constants.ts";
import type { OpensslEvidence } from "./evidence.ts";

export type TextBoundName = "textStart" | "textEnd";

const SHOWN_BYTES = 4;

export function isFound(found: FoundAddress | Finding): found is FoundAddress {
  return "address" in found;
}

/** The marker's symbol, or failing that its bytes. */
export function dataBound(evidence: OpensslEvidence, marker: "dataStart" | "dataEnd"): FoundAddress | Finding {
  const symbol = evidence.symbol(marker);
  // A linker map may be from another build, so its address counts only if the marker's bytes are there.
  if (symbol && (symbol.origin !== "map" || evidence.resembles(marker, symbol.address))) return foundBySymbol(symbol);
  return patternBound(evidence, marker);
}

/**
 * Finds a marker by its bytes. The cases:
 * - They occur once: that address.
 * - Both ends' markers occur several times: the module is linked more than once.
 * - Otherwise the marker is damaged, or other data happens to equal it. It is then the one near match whose address the
 *   hashing function forms.
 */
function patternBound(evidence: OpensslEvidence, marker: Marker): FoundAddress | Finding {
  const name = NAMES[marker];
  const matches = evidence.patterns(marker);
  const match = onlyOne(matches);
  if (match !== undefined) return { address: match, method: "pattern", detail: `the bytes of ${name}` };

  const otherEnd = marker === "dataStart" ? "dataEnd" : "dataStart";
  const isModuleDoubled = matches.length > 1 && evidence.patterns(otherEnd).length > 1;
  if (isModuleDoubled) return duplicateMarker(name, matches);

  const formed = [...(evidence.hashingFunction()?.trace.addresses ?? [])];
  const used = onlyOne(formed.filter((address) => evidence.resembles(marker, address)));
  if (used !== undefined) {
    return { address: used, method: "code", detail: `${name}, as the hashing function refers to it` };
  }
  return matches.length === 0 ? missingMarker(name) : duplicateMarker(name, matches);
}

function onlyOne(addresses: readonly bigint[]): bigint | undefined {
  return addresses.length === 1 ? addresses[0] : undefined;
}

/** Where the accessor's code starts, if that can be found. */
export function accessorEntry(evidence: OpensslEvidence, side: TextBoundName): bigint | undefined {
  const symbol = evidence.symbol(side);
  if (symbol) return symbolEntry(evidence, symbol);
  // The marker's symbol gives the bound, so the costly search for the hashing function is skipped.
  if (evidence.symbol(`${side}Marker`)) return undefined;
  return evidence.hashingFunction()?.accessors?.[side];
}

function symbolEntry(evidence: OpensslEvidence, symbol: ImageSymbol): bigint {
  const code = evidence.code();
  const entry = code.entry(symbol.address);
  // Most linkers leave the Thumb bit out of a map.
  const mayBeThumb = symbol.origin === "map" && evidence.image.arch === "arm";
  return mayBeThumb && code.evaluate(entry).kind === "stuck" ? entry | THUMB_BIT : entry;
}

/**
 * What the accessor returns. If it cannot be found or evaluated, the marker's symbol is used, and then a tag's bytes.
 * `code` has the load bias at which the image is examined.
 */
export function textBound(evidence: OpensslEvidence, code: Code, side: TextBoundName): FoundAddress | Finding {
  const marker = markerPlace(evidence, side);
  const entry = accessorEntry(evidence, side);
  if (entry === undefined) return marker ?? tagBound(evidence, side) ?? missingMarker(NAMES[side]);
  const result = code.supported ? code.evaluate(entry) : undefined;
  if (result?.kind !== "returned")
    return marker ?? tagBound(evidence, side) ?? notEvaluated(evidence, side, entry, result);

  if (result.value === 0n) {
    return finding("no-reference-point", `${NAMES[side]}() returns null`, { places: [hex(entry)] });
  }
  if (result.value === marker?.address) return marker;
  const origin = evidence.symbol(side)?.origin ?? "the code that calls it";
  const detail = `what ${NAMES[side]}() at ${hex(entry)} returns (from ${origin})`;
  return { address: result.value, method: "accessor", detail };
}

function markerPlace(evidence: OpensslEvidence, side: TextBoundName): FoundAddress | undefined {
  const symbol = evidence.symbol(`${side}Marker`);
  if (!symbol) return undefined;
  const address = evidence.image.arch === "arm" ? symbol.address & ~THUMB_BIT : symbol.address;
  return { ...foundBySymbol(symbol), address };
}

/** With Microsoft's compiler a text marker is a tag of 16 letters, which can be searched for. */
function tagBound(evidence: OpensslEvidence, side: TextBoundName): FoundAddress | Finding | undefined {
  // An ARM linker sets the Thumb bit in a tag's address, and only the accessor shows whether it is cleared again.
  if (evidence.image.format !== "pe" || evidence.image.arch === "arm") return undefined;
  const tag = `${side}Marker` as const;
  return evidence.patterns(tag).length > 0 ? patternBound(evidence, tag) : undefined;
}

function notEvaluated(
  evidence: OpensslEvidence,
  side: TextBoundName,
  entry: bigint,
  result: Evaluation | undefined,
): Finding {
  const stuck = result?.kind === "stuck" ? result : undefined;
  const address = stuck?.address ?? entry;
  const bytes = stuck?.bytes ?? evidence.code().program.read(entry, SHOWN_BYTES);
  const reason = stuck?.reason ?? `no instruction of ${evidence.image.arch} is known`;
  const hexBytes = bytes?.toString("hex").match(/../g)?.join(" ") ?? "no bytes";
  return finding(
    "unknown-instruction",
    `what ${NAMES[side]}() returns cannot be worked out: at ${hex(address)} (${hexBytes}) ${reason}`,
  );
}
