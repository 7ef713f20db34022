// The four bounds. What an accessor returns is the truth; a marker stands in where it cannot be evaluated.

import { hex } from "../../../formats/format-error.ts";
import type { ImageSymbol } from "../../../formats/image.ts";
import { THUMB_BIT } from "../../../formats/image.ts";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import type { Code, Evaluation } from "../code.ts";
import { type Place, symbolPlace } from "../module.ts";
import { duplicateMarker, missingMarker } from "../obstacles.ts";
import type { Clues } from "./clues.ts";
import { type Marker, NAMES } from "./constants.ts";

export type Side = "textStart" | "textEnd";

const SHOWN_BYTES = 4;

export function isPlace(found: Place | Finding): found is Place {
  return "address" in found;
}

export function dataBound(clues: Clues, marker: "dataStart" | "dataEnd"): Place | Finding {
  const symbol = clues.symbol(marker);
  // A map may be stale, so the bytes must bear it out.
  if (symbol && (symbol.origin !== "map" || clues.resembles(marker, symbol.address))) return symbolPlace(symbol);
  return patternBound(clues, marker);
}

function patternBound(clues: Clues, marker: Marker): Place | Finding {
  const name = NAMES[marker];
  const matches = clues.patterns(marker);
  const match = onlyOne(matches);
  if (match !== undefined) return { address: match, method: "pattern", detail: `the bytes of ${name}` };

  const otherEnd = marker === "dataStart" ? "dataEnd" : "dataStart";
  const isModuleDoubled = matches.length > 1 && clues.patterns(otherEnd).length > 1;
  if (isModuleDoubled) return duplicateMarker(name, matches);

  // The marker is damaged, or other data happens to equal it. The code knows which address is meant.
  const formed = [...(clues.routine()?.trace.addresses ?? [])];
  const used = onlyOne(formed.filter((address) => clues.resembles(marker, address)));
  if (used !== undefined) {
    return { address: used, method: "code", detail: `${name}, as the hashing function refers to it` };
  }
  return matches.length === 0 ? missingMarker(name) : duplicateMarker(name, matches);
}

function onlyOne(addresses: readonly bigint[]): bigint | undefined {
  return addresses.length === 1 ? addresses[0] : undefined;
}

/** Where the accessor's code starts, if that can be found. */
export function accessorEntry(clues: Clues, side: Side): bigint | undefined {
  const symbol = clues.symbol(side);
  if (symbol) return symbolEntry(clues, symbol);
  // With a marker's symbol at hand, a search is not worth its time.
  if (clues.symbol(`${side}Marker`)) return undefined;
  return clues.routine()?.accessors?.[side];
}

function symbolEntry(clues: Clues, symbol: ImageSymbol): bigint {
  const code = clues.code();
  const entry = code.entry(symbol.address);
  // Most linkers leave the Thumb bit out of a map.
  const mayBeThumb = symbol.origin === "map" && clues.image.arch === "arm";
  return mayBeThumb && code.evaluate(entry).kind === "stuck" ? entry | THUMB_BIT : entry;
}

/** `code` evaluates at the address that the image is loaded at. */
export function textBound(clues: Clues, code: Code, side: Side): Place | Finding {
  const marker = markerPlace(clues, side);
  const entry = accessorEntry(clues, side);
  if (entry === undefined) return marker ?? tagBound(clues, side) ?? missingMarker(NAMES[side]);
  const result = code.supported ? code.evaluate(entry) : undefined;
  if (result?.kind !== "returned") return marker ?? tagBound(clues, side) ?? notEvaluated(clues, side, entry, result);

  if (result.value === 0n) {
    return finding("no-reference-point", `${NAMES[side]}() returns null`, { places: [hex(entry)] });
  }
  if (result.value === marker?.address) return marker;
  const origin = clues.symbol(side)?.origin ?? "the code that calls it";
  const detail = `what ${NAMES[side]}() at ${hex(entry)} returns (from ${origin})`;
  return { address: result.value, method: "accessor", detail };
}

function markerPlace(clues: Clues, side: Side): Place | undefined {
  const symbol = clues.symbol(`${side}Marker`);
  if (!symbol) return undefined;
  const address = clues.image.arch === "arm" ? symbol.address & ~THUMB_BIT : symbol.address;
  return { ...symbolPlace(symbol), address };
}

/** With Microsoft's compiler a text marker is a tag of 16 letters, which can be searched for. */
function tagBound(clues: Clues, side: Side): Place | Finding | undefined {
  // An ARM linker sets the Thumb bit in a tag's address, and only the accessor shows whether it is cleared again.
  if (clues.image.format !== "pe" || clues.image.arch === "arm") return undefined;
  const tag = `${side}Marker` as const;
  return clues.patterns(tag).length > 0 ? patternBound(clues, tag) : undefined;
}

function notEvaluated(clues: Clues, side: Side, entry: bigint, result: Evaluation | undefined): Finding {
  const stuck = result?.kind === "stuck" ? result : undefined;
  const address = stuck?.address ?? entry;
  const bytes = stuck?.bytes ?? clues.code().program.read(entry, SHOWN_BYTES);
  const reason = stuck?.reason ?? `no instruction of ${clues.image.arch} is known`;
  const spelt = bytes?.toString("hex").match(/../g)?.join(" ") ?? "no bytes";
  return finding(
    "unknown-instruction",
    `what ${NAMES[side]}() returns cannot be worked out: at ${hex(address)} (${spelt}) ${reason}`,
  );
}
