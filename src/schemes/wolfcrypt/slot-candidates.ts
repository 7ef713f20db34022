// Where the slot may be: by its name, by what the check does with it, or else anywhere.

import { hex } from "../../../formats/format-error.ts";
import { offsetOf, segmentAt } from "../../../formats/memory.ts";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { type Place, symbolPlace } from "../module.ts";
import { stringAt } from "../search.ts";
import { type Bounded, ownSymbol } from "./bounded.ts";
import { LOCAL_NAMES } from "./clues.ts";
import { USUAL_KEY } from "./constants.ts";
import { sole } from "./core-check.ts";
import { ALGORITHMS, type Digits, digitCountAt, possibleSlots } from "./digits.ts";
import { loadAddressOf } from "./flash.ts";
import type { SlotSite } from "./slot.ts";

/** Where the slot may be. Unless `areUsed`, nothing shows that the module reads any of them. */
export interface Candidates {
  readonly sites: readonly SlotSite[];
  readonly areUsed: boolean;
}

const ADDRESS_BITS = 32;
/** MOVW forms the low half of an address first, which is no address of its own. */
const LARGEST_HALF = 0xffffn;

export function slotCandidates(module: Bounded, used: readonly Digits[]): Candidates | Finding {
  const { image } = module;
  const symbol = ownSymbol(module, LOCAL_NAMES.slot);
  const known = symbol ? symbolPlace(symbol) : steppedOver(module);
  const isCopy = image.isFirmware && known && offsetOf(image, known.address) === undefined;
  if (known && !isCopy) return slotAt(module, known, symbol?.size ?? 0);

  const sitesAt = (addresses: readonly bigint[], detail: string) =>
    addresses.flatMap((address): SlotSite[] => {
      const digitCount = digitCountAt(image, address);
      return digitCount ? [{ place: { address, method: "code", detail }, digitCount }] : [];
    });
  const copies = sitesAt(
    (known ? [known.address] : slotsInRam(module)).flatMap((address) => loadAddressOf(module, address) ?? []),
    "the reset handler copies it to where the check reads it",
  );
  if (copies.length > 0) return { sites: copies, areUsed: true };

  const sites = sitesAt(known ? [] : used.map(({ address }) => address), "the check uses it");
  // In firmware the slot may be in RAM, and then is none of the strings that the check is seen to use.
  const maySuit = (site: SlotSite) =>
    image.isFirmware ? formsEnd(module, site) : stringAt(image, site.place.address) !== USUAL_KEY.toString();
  return sites.some(maySuit) ? { sites, areUsed: true } : { sites: sitesAt(possibleSlots(image), ""), areUsed: false };
}

/** The check goes on from the slot's end, which it has no use for with any other string. */
export function formsEnd({ check }: Bounded, { place, digitCount }: SlotSite): boolean {
  return check?.formed.has(place.address + BigInt(digitCount + 1)) === true;
}

/** The addresses outside flash that the check forms, each together with that of a slot's end. */
function slotsInRam({ image, check }: Bounded): bigint[] {
  if (!check || !image.isFirmware) return [];
  const hasEnd = (address: bigint) =>
    [...ALGORITHMS.keys()].some((count) => check.values.has(address + BigInt(count + 1)));
  return [...check.values].filter((address) => address > LARGEST_HALF && !segmentAt(image, address) && hasEnd(address));
}

/** The check has a path that hashes the data up to the slot, whether or not the slot lies there. */
function steppedOver({ check, data }: Bounded): Place | undefined {
  if (!check) return undefined;
  const parameters = check.hashings.map(({ parameter }) => parameter);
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

function slotAt({ image }: Bounded, place: Place, symbolSize: number): Candidates | Finding {
  const stated = ALGORITHMS.has(symbolSize - 1) ? symbolSize - 1 : undefined;
  const digitCount = stated ?? digitCountAt(image, place.address) ?? stringAt(image, place.address).length;
  if (ALGORITHMS.has(digitCount)) return { sites: [{ place, digitCount }], areUsed: true };
  const message = `${LOCAL_NAMES.slot}, at ${hex(place.address)}, holds ${digitCount} characters, which is no digest's length`;
  return finding("wrong-slot-size", message);
}
