// Looks for evidence that the module does not compute or compare what the recipe says, although its bounds, slot and
// key were all found. Each function returns the finding for one such case.

import { hex } from "../../../formats/format-error.ts";
import { segmentAt } from "../../../formats/memory.ts";
import { finding, SECURITY_POLICY_CAVEAT } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { holdsRoundConstants } from "../search.ts";
import type { BoundedModule } from "./bounded-module.ts";
import { LOCAL_NAMES } from "./evidence.ts";
import { searchFunctions } from "./function-search.ts";
import { type SummaryWithArguments, summariseWithArguments } from "./pointer-arguments.ts";
import type { SlotAndKey } from "./slot-and-key.ts";

/** A known-answer test beside the check may hash a message of up to this size. */
const MAX_TEST_MESSAGE_SIZE = 256n;
const MAX_STEPS = 200_000;
const DIGEST_SIZES = { sha256: 32n, sha384: 48n } as const;

/**
 * Reports a check that gives its hash function a span that no known release does. The known spans are the text range,
 * the data range, the data before the slot, the data after the slot, and a known-answer test's short message.
 */
export function hashesOtherSpans({ check, text, data }: BoundedModule, { position }: SlotAndKey): Finding | undefined {
  if (!check) return undefined;
  const parameters = check.textHashCalls.map(({ parameter }) => parameter);
  // In firmware the check may use a copy of the slot in RAM, whose address is not that of `position`.
  const isCopy = !check.formed.has(position.place.address) && !check.read.has(position.place.address);
  const afterSlot = position.place.address + BigInt(position.digitCount + 1);
  const stray = check.pointerArguments.find(({ parameter, start, end }) => {
    if (!parameters.includes(parameter) || end === undefined || start === text.start) return false;
    if (start === data.start) return end !== data.end && end !== position.place.address && !isCopy;
    return end === data.end ? start !== afterSlot : end - start > MAX_TEST_MESSAGE_SIZE;
  });
  if (!stray) return undefined;
  const span = `${hex(stray.start)} to ${hex(stray.end ?? 0n)}`;
  return finding("unknown-rule", `this wolfCrypt module hashes ${span}, as no known release does`);
}

/** The finding for a module whose key was not found, so that the usual key was tried. */
export function assumedKey(): Finding {
  const message = `${LOCAL_NAMES.key} is not in the file as a string, and the usual key does not give the embedded value`;
  return finding("unknown-key", message, {
    remedy: "if the module has the usual key, seal it with --force and run its self-test once; or give --map",
  });
}

/**
 * Reports a slot whose value the compiler may have copied into the code. If the slot is a constant and not volatile,
 * the comparison can be compiled to immediate operands, and sealing the slot then has no effect. That is suspected if
 * neither the check nor any function that a search finds reads the slot's first byte or passes its address on.
 */
export function inlinedSlotValue(module: BoundedModule, { position }: SlotAndKey): Finding | undefined {
  const { image, tracer, check, data } = module;
  const { address } = position.place;
  if (!check || segmentAt(image, address)?.writable || !check.formed.has(address)) return undefined;
  // The check compares the slot's address with the bounds. The address may then stay in a register, where it looks like
  // an argument of the hash function and of later calls. Those argument positions are ignored.
  const hashers = check.textHashCalls.map(({ callee }) => callee).filter((callee) => callee !== undefined);
  const leftOver = check.pointerArguments.filter(
    ({ start, callee }) => start === address && hashers.some((one) => one === callee),
  );
  const usesSlot = ({ read, pointerArguments }: SummaryWithArguments) =>
    read.has(address) ||
    pointerArguments.some(({ start, index }) => start === address && !leftOver.some((old) => old.index === index));
  if (usesSlot(check)) return undefined;

  const hints = {
    entries: check.callees,
    targets: [address],
    sites: [check.entry],
    constants: data,
    steps: MAX_STEPS,
  };
  for (const { entry, formed, read } of searchFunctions(tracer, hints)) {
    if ((formed.has(address) || read.has(address)) && usesSlot(summariseWithArguments(tracer, entry))) return undefined;
  }
  const message = `nothing is seen to read ${LOCAL_NAMES.slot} from its start, so the compiler may have copied its value into the hashed code`;
  return finding("slot-in-range", message, {
    remedy: `declare ${LOCAL_NAMES.slot} volatile, as later releases do, or build without LTO (${SECURITY_POLICY_CAVEAT}); to try it as it is, use --force`,
  });
}

/**
 * The same finding as a warning, for a slot that holds the right digest. If the value came from building twice, the
 * match shows that it is not in the code. If it came from a forced seal, it shows nothing, and the two cannot be told
 * apart.
 */
export function inlinedValueWarning(inlinedValue: Finding): Finding {
  return {
    ...inlinedValue,
    severity: "warning",
    effect: "if so, the self-test fails though the slot holds the digest",
    remedy: "run its self-test on the target once",
  };
}

/** Reports a slot of 64 digits in a build that has no SHA-256. Such a build uses SHA-384, and needs 96. */
export function shortSlot({ image, check }: BoundedModule, { position }: SlotAndKey): Finding | undefined {
  const handles = (size: bigint) => check?.values.has(size);
  const isShort = BigInt(position.digitCount) === 2n * DIGEST_SIZES.sha256;
  if (!isShort || !handles(DIGEST_SIZES.sha384) || handles(DIGEST_SIZES.sha256)) return undefined;
  if (holdsRoundConstants(image, "sha256") || !holdsRoundConstants(image, "sha512")) return undefined;
  return finding(
    "wrong-slot-size",
    `${LOCAL_NAMES.slot} has 64 digits, but the module has no SHA-256, and uses SHA-384`,
  );
}
