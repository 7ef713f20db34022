// Checks the relocated fields whose target is defined in the canister.
//
// The byte comparison has to leave relocated fields out, so without this check a call could be redirected to any code.
// Each field is decoded and followed through GOT entries and trampolines (PLT entries, veneers and thunks). It must
// arrive at exactly the address where its target was placed. The check gives up, with `undetermined`, where a field
// cannot be decoded, or where it arrives at code that might be a trampoline of a form that is not known.
import { hex } from "../../formats/format-error.ts";
import type { InputSymbol } from "../../formats/linkable.ts";
import type { Definition } from "../../formats/loader-model.ts";
import { mayBeThunkTo } from "../evaluate/index.ts";
import { Code } from "../schemes/code.ts";
import type { CanisterLocation } from "./atoms.ts";
import { locationOfField, type RelocatedField } from "./compare-atom.ts";
import { addressDifference, type ProofFailures } from "./failures.ts";
import type { Destination, DestinationChain } from "./indirection.ts";
import type { Placement } from "./placement.ts";

/** What following one field showed. */
interface FieldCheck {
  /** If the field is wrong, a description of what it resolves to. */
  readonly wrongTarget?: string;
  readonly uncertainties?: readonly string[];
  /** The symbols that the dynamic loader looks up on the way to the target. */
  readonly boundNames?: readonly string[];
}

/** Returns the module's own symbols that it reaches through the dynamic loader, which another file could preempt. */
export function checkInternalReferences(
  placement: Placement,
  fields: readonly RelocatedField[],
  failures: ProofFailures,
): Set<string> {
  const preemptibleNames = new Set<string>();
  // Most functions are called from many places. A field that points where a correct one did need not be followed again.
  const lastCorrect = new Map<InputSymbol, RelocatedField>();
  for (const field of fields) {
    const { target, symbol, rule } = field;
    if (!target || resolvesIdentically(lastCorrect.get(symbol), field)) continue;
    const { wrongTarget, uncertainties = [], boundNames = [] } = checkField(placement, field, target);
    const at = locationOfField(field);
    for (const name of boundNames) preemptibleNames.add(name);
    for (const message of uncertainties) failures.uncertainties.push({ at, message });
    if (wrongTarget !== undefined) {
      failures.differences.push(addressDifference(at, rule.size, placement.canister.nameOf(target), wrongTarget));
    } else if (uncertainties.length === 0 && isSelfContained(field)) lastCorrect.set(symbol, field);
  }
  return preemptibleNames;
}

/** Whether the field's own value decides where it points, with no symbol lookup, second field or subtracted symbol. */
function isSelfContained({ value, binding, rule, fixup }: RelocatedField): boolean {
  return value !== undefined && !binding && rule.partMask === undefined && !fixup.subtrahend;
}

/** Both fields refer to the same symbol, and `correct` is self-contained. */
function resolvesIdentically(correct: RelocatedField | undefined, field: RelocatedField): boolean {
  if (correct?.rule !== field.rule || correct.targetOffset !== field.targetOffset) return false;
  return (
    isSelfContained(field) && (correct.value ?? 0n) + correct.adjustment === (field.value ?? 0n) + field.adjustment
  );
}

/**
 * There are four cases:
 * 1. The field holds some bits of an address, and no other field holds the rest. Only those bits can be compared.
 * 2. The field cannot be followed for another reason, or its target is an empty section, which has no known address.
 * 3. It arrives at the target. What remains to check is how it got there.
 * 4. It arrives elsewhere, or the target was not found. That is a difference, unless it may be an unknown trampoline.
 */
function checkField(placement: Placement, field: RelocatedField, target: CanisterLocation): FieldCheck {
  const expected = placement.addressOf(target);
  const destinations = placement.destinationsOf(field);
  if (!destinations && expected !== undefined && holdsPartOfAddress(field)) {
    return checkPartialAddress(placement, field, expected);
  }
  if (!destinations || (expected === undefined && target.atom.size === 0)) {
    const name = placement.canister.nameOf(target);
    return { uncertainties: [`refers to ${name} by a relocation (${field.rule.name}) that cannot be followed`] };
  }
  const chain = placement.truncateAtModule(destinations);
  const last = chain.at(-1);
  if (expected !== undefined && last?.address === expected) return checkChain(placement, field, target, chain);
  if (expected !== undefined && mayBeUnknownTrampoline(placement, field, last, expected)) {
    const address = hex(last?.address ?? 0n);
    return { uncertainties: [`leads to code at ${address} that is not a known form of PLT entry or veneer`] };
  }
  return { wrongTarget: placement.describe(last) };
}

/** Part of a GOT entry's address does not count: it says nothing of what the entry holds. */
function holdsPartOfAddress({ rule, fixup }: RelocatedField): boolean {
  return rule.partMask !== undefined && rule.gotEntry === undefined && !fixup.subtrahend;
}

function checkPartialAddress({ linked }: Placement, field: RelocatedField, expected: bigint): FieldCheck {
  const { value = 0n, adjustment, rule } = field;
  const wrongBits = linked.wrap(((expected - adjustment) ^ value) & (rule.partMask ?? 0n));
  return wrongBits === 0n ? {} : { wrongTarget: `part of a different address (${rule.name})` };
}

/**
 * The chain ends at the target, provided that each symbol on it is resolved within this file. That is assumed only for
 * the module's own names for the target. Any other symbol is the application's, and another file may well define it.
 */
function checkChain(
  placement: Placement,
  field: RelocatedField,
  target: CanisterLocation,
  chain: DestinationChain,
): FieldCheck {
  const { canister } = placement;
  const uncertainties = chain.flatMap(({ uncertainty }) =>
    uncertainty ? [`leads to ${canister.nameOf(target)}, but ${uncertainty}`] : [],
  );
  const isAlias = (name: string) => {
    const location = canister.locationNamed(name);
    return location !== undefined && placement.addressOf(location) === placement.addressOf(target);
  };
  const boundNames = chain.map(({ name }) => name).filter((name) => name !== undefined);
  const foreignName = boundNames.find((name) => name !== field.symbol.name && !isAlias(name));
  const isFound = ({ address, isWeak }: Definition) => address !== undefined && (!isWeak || field.symbol.isWeak);
  for (const name of boundNames.filter((each) => each !== foreignName)) {
    if (placement.linked.exportsNamed(name).every(isFound)) continue;
    uncertainties.push(`is bound to ${name}, which not every loader finds in this file`);
  }
  if (foreignName === undefined) return { uncertainties, boundNames };
  return { uncertainties, wrongTarget: `whatever the loader finds as ${foreignName}` };
}

/**
 * Whether `last` might be a trampoline of a form that cpus/ does not list. It must lie outside the module and, when
 * emulated, soon jump to `expected` or to an unknown address. This only ever turns `differs` into `undetermined`.
 */
export function mayBeUnknownTrampoline(
  placement: Placement,
  field: RelocatedField,
  last: Destination | undefined,
  expected: bigint,
): boolean {
  if (!field.mayUseTrampoline || last?.address === undefined || placement.locationAt(last.address)) return false;
  return mayBeThunkTo(new Code(placement.linked.image).program, last.address, expected);
}
