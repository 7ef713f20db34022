// The four bounds. What an accessor returns is the truth; a marker stands in where it cannot be evaluated.
import { hex } from "../../../formats/format-error.ts";
import type { ImageSymbol } from "../../../formats/image.ts";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import type { Code, Evaluation } from "../code.ts";
import { duplicateMarker, missingMarker } from "../markers.ts";
import { type Place, symbolPlace } from "../module.ts";
import type { Clues } from "./clues.ts";
import { type Marker, NAMES } from "./constants.ts";

export type Side = "textStart" | "textEnd";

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
  const [only, ...others] = clues.patterns(marker);
  if (only !== undefined && others.length === 0)
    return { address: only, method: "pattern", detail: `the bytes of ${name}` };
  if (only !== undefined && clues.patterns(marker === "dataStart" ? "dataEnd" : "dataStart").length > 1) {
    return duplicateMarker(name, [only, ...others]);
  }
  // The marker is damaged, or other data happens to equal it. The code knows which address is meant.
  const [used, ...alsoUsed] = [...(clues.routine()?.trace.addresses ?? [])].filter((at) => clues.resembles(marker, at));
  if (used !== undefined && alsoUsed.length === 0) {
    return { address: used, method: "code", detail: `${name}, as the hashing function refers to it` };
  }
  return only === undefined ? missingMarker(name) : duplicateMarker(name, [only, ...others]);
}

/** Where the accessor's code starts, if that can be found. */
export function accessorEntry(clues: Clues, side: Side): bigint | undefined {
  const symbol = clues.symbol(side);
  if (symbol) return symbolEntry(clues, symbol);
  // With a marker's symbol at hand, a search is not worth its time.
  return clues.symbol(`${side}Marker`) ? undefined : clues.routine()?.accessors?.[side === "textStart" ? 0 : 1];
}

function symbolEntry(clues: Clues, symbol: ImageSymbol): bigint {
  const code = clues.code();
  const entry = code.entry(symbol.address);
  // Most linkers leave the Thumb bit out of a map.
  const mayBeThumb = symbol.origin === "map" && clues.image.arch === "arm";
  return mayBeThumb && code.evaluate(entry).kind === "stuck" ? entry | 1n : entry;
}

/** `code` evaluates at the address that the image is loaded at. */
export function textBound(clues: Clues, code: Code, side: Side): Place | Finding {
  const markerName = `${side}Marker` as const;
  const symbol = clues.symbol(markerName);
  const marker = symbol && {
    ...symbolPlace(symbol),
    address: clues.image.arch === "arm" ? symbol.address & ~1n : symbol.address,
  };
  const entry = accessorEntry(clues, side);
  const result = entry === undefined || !code.supported ? undefined : code.evaluate(entry);
  if (entry !== undefined && result?.kind === "returned") {
    if (result.value === 0n)
      return finding("no-reference-point", `${NAMES[side]}() returns null`, { places: [hex(entry)] });
    if (result.value === marker?.address) return marker;
    const origin = clues.symbol(side)?.origin ?? "the code that calls it";
    return {
      address: result.value,
      method: "accessor",
      detail: `what ${NAMES[side]}() at ${hex(entry)} returns (from ${origin})`,
    };
  }
  if (marker) return marker;
  // An ARM linker sets the Thumb bit in a tag's address, and only the accessor shows whether it is cleared again.
  if (clues.image.arch !== "arm" && clues.image.format === "pe" && clues.patterns(markerName).length > 0)
    return patternBound(clues, markerName);
  return entry === undefined ? missingMarker(NAMES[side]) : notEvaluated(clues, side, entry, result);
}

function notEvaluated(clues: Clues, side: Side, entry: bigint, result: Evaluation | undefined): Finding {
  const stuck = result?.kind === "stuck" ? result : undefined;
  const address = stuck?.address ?? entry;
  const bytes = stuck?.bytes ?? clues.code().program.read(entry, 4);
  const reason = stuck?.reason ?? `no instruction of ${clues.image.arch} is known`;
  const spelt = bytes?.toString("hex").replace(/..(?=.)/g, "$& ") || "no bytes";
  return finding(
    "unknown-instruction",
    `what ${NAMES[side]}() returns cannot be worked out: at ${hex(address)} (${spelt}) ${reason}`,
  );
}
