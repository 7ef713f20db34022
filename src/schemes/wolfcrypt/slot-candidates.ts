// Lists the addresses at which the slot may be. slot-and-key.ts chooses among them.

import { hex } from "../../../formats/format-error.ts";
import { offsetOf, segmentAt } from "../../../formats/memory.ts";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { type FoundAddress, foundBySymbol } from "../module.ts";
import { stringAt } from "../search.ts";
import { type BoundedModule, ownSymbol } from "./bounded-module.ts";
import { USUAL_KEY } from "./constants.ts";
import { sole } from "./core-check.ts";
import { LOCAL_NAMES } from "./evidence.ts";
import { loadAddressOf } from "./flash.ts";
import { ALGORITHMS, digitCountAt, type HexString, possibleSlots } from "./hex-strings.ts";
import type { SlotPosition } from "./slot.ts";

export interface SlotCandidates {
  readonly positions: readonly SlotPosition[];
  /** Whether a symbol or the check points to them. If not, they are merely strings of the right form. */
  readonly areUsed: boolean;
}

const ADDRESS_BITS = 32;
/** ARM's MOVW and MOVT build an address in two steps. The value after the first is at most this, and is no address. */
const MAX_LOW_HALF = 0xffffn;

/**
 * The first of these that applies:
 * 1. The symbol, or the address that the check's hashing skips. In firmware it must have bytes in the file.
 * 2. In firmware with the slot in RAM: the bytes in flash that it is copied from.
 * 3. The strings of hex digits that the check uses.
 * 4. Every string in the image that has a slot's length.
 */
export function slotCandidates(module: BoundedModule, used: readonly HexString[]): SlotCandidates | Finding {
  const { image } = module;
  const symbol = ownSymbol(module, LOCAL_NAMES.slot);
  const known = symbol ? foundBySymbol(symbol) : skippedByHash(module);
  const isCopy = image.isFirmware && known && offsetOf(image, known.address) === undefined;
  if (known && !isCopy) return slotAt(module, known, symbol?.size ?? 0);

  const positionsAt = (addresses: readonly bigint[], detail: string) =>
    addresses.flatMap((address): SlotPosition[] => {
      const digitCount = digitCountAt(image, address);
      return digitCount ? [{ place: { address, method: "code", detail }, digitCount }] : [];
    });
  const copies = positionsAt(
    (known ? [known.address] : slotsInRam(module)).flatMap((address) => loadAddressOf(module, address) ?? []),
    "the reset handler copies it to where the check reads it",
  );
  if (copies.length > 0) return { positions: copies, areUsed: true };

  const positions = positionsAt(known ? [] : used.map(({ address }) => address), "the check uses it");
  // In firmware the slot may be in RAM, and then is none of the strings that the check is seen to use.
  const maySuit = (position: SlotPosition) =>
    image.isFirmware ? formsEndOf(module, position) : stringAt(image, position.place.address) !== USUAL_KEY.toString();
  return positions.some(maySuit)
    ? { positions, areUsed: true }
    : { positions: positionsAt(possibleSlots(image), ""), areUsed: false };
}

/** Whether the check forms the address just past this string. It does so for the slot, to resume hashing there. */
export function formsEndOf({ check }: BoundedModule, { place, digitCount }: SlotPosition): boolean {
  return check?.formed.has(place.address + BigInt(digitCount + 1)) === true;
}

/** The addresses outside flash that the check forms along with the address one slot's length further on. */
function slotsInRam({ image, check }: BoundedModule): bigint[] {
  if (!check || !image.isFirmware) return [];
  const hasEnd = (address: bigint) =>
    [...ALGORITHMS.keys()].some((count) => check.values.has(address + BigInt(count + 1)));
  return [...check.values].filter((address) => address > MAX_LOW_HALF && !segmentAt(image, address) && hasEnd(address));
}

/**
 * The check has a path that hashes the data range only up to the slot, for builds whose slot lies in that range. The
 * code is there in every build, so the end of that shorter span is the slot's address.
 */
function skippedByHash({ check, data }: BoundedModule): FoundAddress | undefined {
  if (!check) return undefined;
  const parameters = check.textHashCalls.map(({ parameter }) => parameter);
  const ends = check.pointerArguments
    .filter(({ start, parameter }) => start === data.start && parameters.includes(parameter))
    .flatMap(({ end }) => (end === undefined || end === data.end ? [] : [end]));
  const address = sole([...new Set(ends)]);
  if (address === undefined) return undefined;
  const detail = "the check's hash steps over it";
  if (check.formed.has(address)) return { address, method: "code", detail };
  const inRam = BigInt.asUintN(ADDRESS_BITS, address);
  return check.values.has(inRam) ? { address: inRam, method: "code", detail } : undefined;
}

/** The one candidate at a known address, or a finding if its length is not that of any digest. */
function slotAt({ image }: BoundedModule, place: FoundAddress, symbolSize: number): SlotCandidates | Finding {
  const stated = ALGORITHMS.has(symbolSize - 1) ? symbolSize - 1 : undefined;
  const digitCount = stated ?? digitCountAt(image, place.address) ?? stringAt(image, place.address).length;
  if (ALGORITHMS.has(digitCount)) return { positions: [{ place, digitCount }], areUsed: true };
  const message = `${LOCAL_NAMES.slot}, at ${hex(place.address)}, holds ${digitCount} characters, which is no digest's length`;
  return finding("wrong-slot-size", message);
}
