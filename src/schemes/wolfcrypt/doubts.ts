// Signs that the module does not compute what the recipe says, though all its parts were found.

import { hex } from "../../../formats/format-error.ts";
import { segmentAt } from "../../../formats/memory.ts";
import { finding, POLICY } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { holdsRoundConstants } from "../search.ts";
import type { Bounded } from "./bounded.ts";
import { LOCAL_NAMES } from "./clues.ts";
import { glances } from "./functions.ts";
import { type SummaryWithArguments, summariseWithArguments } from "./pointer-arguments.ts";
import type { SlotAndKey } from "./slot-and-key.ts";

/** A known-answer test beside the check may hash a message of up to this size. */
const LONGEST_MESSAGE = 256n;
const MAX_STEPS = 200_000;
const DIGEST_SIZES = { sha256: 32n, sha384: 48n } as const;

/** Whether the function that is given the text is given anything but the data, whole or either side of the slot. */
export function hashesMore({ check, text, data }: Bounded, { site }: SlotAndKey): Finding | undefined {
  if (!check) return undefined;
  const parameters = check.hashings.map(({ parameter }) => parameter);
  const isCopy = !check.formed.has(site.place.address) && !check.read.has(site.place.address);
  const afterSlot = site.place.address + BigInt(site.digitCount + 1);
  const stray = check.pointerArguments.find(({ parameter, start, end }) => {
    if (!parameters.includes(parameter) || end === undefined || start === text.start) return false;
    if (start === data.start) return end !== data.end && end !== site.place.address && !isCopy;
    return end === data.end ? start !== afterSlot : end - start > LONGEST_MESSAGE;
  });
  if (!stray) return undefined;
  const span = `${hex(stray.start)} to ${hex(stray.end ?? 0n)}`;
  return finding("unknown-rule", `this wolfCrypt module hashes ${span}, as no known release does`);
}

export function assumedKey(): Finding {
  const message = `${LOCAL_NAMES.key} is not in the file as a string, and the usual key does not give the embedded value`;
  return finding("unknown-key", message, {
    remedy: "if the module has the usual key, seal it with --force and run its self-test once; or give --map",
  });
}

/** A compiler that sees the slot's value may put it into the code, where no seal reaches it. */
export function foldedSlot(module: Bounded, { site }: SlotAndKey): Finding | undefined {
  const { image, tracer, check, data } = module;
  const { address } = site.place;
  if (!check || segmentAt(image, address)?.writable || !check.formed.has(address)) return undefined;
  // The address stays in some register from its comparison with the bounds, and then looks like an argument.
  const hashers = check.hashings.map(({ callee }) => callee).filter((callee) => callee !== undefined);
  const leftOver = check.pointerArguments.filter(
    ({ start, callee }) => start === address && hashers.some((one) => one === callee),
  );
  const usesSlot = ({ read, pointerArguments }: SummaryWithArguments) =>
    read.has(address) ||
    pointerArguments.some(({ start, index }) => start === address && !leftOver.some((old) => old.index === index));
  if (usesSlot(check)) return undefined;

  const leads = {
    entries: check.callees,
    targets: [address],
    sites: [check.entry],
    constants: data,
    steps: MAX_STEPS,
  };
  for (const { entry, formed, read } of glances(tracer, leads)) {
    if ((formed.has(address) || read.has(address)) && usesSlot(summariseWithArguments(tracer, entry))) return undefined;
  }
  const message = `nothing is seen to read ${LOCAL_NAMES.slot} from its start, so its value may be in the hashed code`;
  return finding("slot-in-range", message, {
    remedy: `declare ${LOCAL_NAMES.slot} volatile, as later releases do, or build without LTO (${POLICY}); to try it as it is, use --force`,
  });
}

/** Two builds give a match only if the slot is read after all. A forced seal gives one either way. */
export function foldedCaveat(folded: Finding): Finding {
  return {
    ...folded,
    severity: "warning",
    effect: "if so, the self-test fails though the slot holds the digest",
    remedy: "run its self-test on the target once",
  };
}

/** A build without SHA-256 uses SHA-384, but its source still comes with a value of 64 digits. */
export function shortSlot({ image, check }: Bounded, { site }: SlotAndKey): Finding | undefined {
  const handles = (size: bigint) => check?.values.has(size);
  const isShort = BigInt(site.digitCount) === 2n * DIGEST_SIZES.sha256;
  if (!isShort || !handles(DIGEST_SIZES.sha384) || handles(DIGEST_SIZES.sha256)) return undefined;
  if (holdsRoundConstants(image, "sha256") || !holdsRoundConstants(image, "sha512")) return undefined;
  return finding(
    "wrong-slot-size",
    `${LOCAL_NAMES.slot} has 64 digits, but the module has no SHA-256, and uses SHA-384`,
  );
}
