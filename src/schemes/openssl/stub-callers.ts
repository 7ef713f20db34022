// Tells whether anything runs the stub. If nothing does, FIPS_signature stays blank and the self-test fails.
//
// The stub is usually listed as a constructor, but any code may call it. So the answer is "never" only after every
// function that can be found has been traced, and none calls the stub, jumps to it, takes its address or reads its
// slot. If the CPU is unknown, the relocations cannot be read or the budget runs out, the stub is assumed to run.
import { withoutThumbBit } from "../../../formats/address-names.ts";
import { attempt } from "../../../formats/format-error.ts";
import { liveConstructors } from "../../../formats/loaded-memory.ts";
import { contains, spanOf } from "../../../formats/memory.ts";
import type { Code, Trace } from "../code.ts";
import {
  calledEntries,
  FunctionWalk,
  isExported,
  namedEntries,
  storedPointers,
  type VisitedFunction,
} from "../function-walk.ts";
import { NAMES } from "./constants.ts";
import type { OpensslEvidence } from "./evidence.ts";
import { type PremainStub, SLOT_SIZE, stubIn } from "./stub-constructor.ts";

/** Enough for a few megabytes of code. Only an image whose constructors do not lead to the stub takes many. */
const MAX_STEPS = 4_000_000;
/** 64-bit PowerPC enters a function 8 bytes in, if the caller shares its TOC. */
const LOCAL_ENTRY = 8;

/** Returns a test of whether an address is an entry point of the stub. */
export function stubEntryTest(code: Code, { pointer }: PremainStub): (address: bigint) => boolean {
  if (pointer === undefined) return () => false;
  const { image } = code;
  const address = withoutThumbBit(image, code.entry(pointer));
  const entrance = spanOf({ address, size: image.arch === "ppc64" ? LOCAL_ENTRY + 1 : 2 });
  return (at) => contains(entrance, at);
}

/** Tells whether a function calls the stub, jumps to it, takes its address, or has it inlined. */
export function stubUseTest(code: Code, stub: PremainStub): (trace: Trace) => boolean {
  const entersStub = stubEntryTest(code, stub);
  const slot = spanOf({ address: stub.slot.address, size: SLOT_SIZE });
  return ({ calls, jumps, addresses, reads }) =>
    calls.some(({ target }) => target !== undefined && entersStub(target)) ||
    [...jumps].some(entersStub) ||
    (stub.pointer !== undefined && addresses.has(stub.pointer)) ||
    addresses.has(slot.start) ||
    reads.some(({ address }) => contains(slot, address));
}

/** True only if it is shown that nothing in this file runs the stub. */
export function isNeverRun(evidence: OpensslEvidence, stub: PremainStub): boolean {
  const isListed = stub.pointer !== undefined && liveConstructors(evidence.image).includes(stub.pointer);
  if (isListed || !evidence.code().supported) return false;
  return attempt(() => nothingLeadsTo(evidence.code(), stub)) ?? false;
}

function nothingLeadsTo(code: Code, stub: PremainStub): boolean {
  const entersStub = stubEntryTest(code, stub);
  const usesStub = stubUseTest(code, stub);
  // A function that ends in a call that never returns would otherwise seem to run on into the stub.
  const walk = new FunctionWalk(code, { steps: MAX_STEPS, followsPointers: true, avoids: entersStub });
  for (const { trace } of reachable(code, walk)) if (usesStub(trace)) return false;
  if (walk.isOutOfSteps || code.image.relocations.problems().length > 0) return false;
  // Code may call through any pointer to the stub, but none calls through a library's own `.init_array`.
  const isOrphaned = stub.pointer !== undefined && code.image.constructors().orphaned?.includes(stub.pointer);
  if (stub.pointer !== undefined && !isOrphaned && storedPointers(code.image).has(stub.pointer)) return false;

  // The walk cannot follow a jump table, so every other named or called address is traced too.
  const called = [...calledEntries(code)];
  if (called.some(entersStub)) return false;
  const named = namedEntries(code, ({ name }) => !name.startsWith(NAMES.stub));
  for (const { trace } of walk.from([...named, ...called])) if (usesStub(trace)) return false;
  return !walk.isOutOfSteps;
}

/**
 * The functions that are reachable from a constructor, the entry point, an export other than the stub, or a stored
 * pointer.
 */
function* reachable(code: Code, walk: FunctionWalk): Generator<VisitedFunction> {
  const { image } = code;
  const entriesOf = (pointers: Iterable<bigint>) => Array.from(pointers, (pointer) => code.entry(pointer));
  yield* walk.from(entriesOf(liveConstructors(image)));
  const start = image.entryPoint();
  if (start !== undefined) yield* walk.from(entriesOf([start]));
  yield* walk.from(namedEntries(code, (symbol) => isExported(symbol) && symbol.name !== NAMES.stub));
  yield* walk.from(entriesOf(storedPointers(image)));
}

/** Finds a stub that has no symbol and is not a constructor, but that other code calls. */
export function calledStub(evidence: OpensslEvidence): PremainStub | undefined {
  const code = evidence.code();
  const walk = new FunctionWalk(code, { steps: MAX_STEPS, followsPointers: true });
  return attempt(() => {
    for (const { trace } of reachable(code, walk)) {
      const stub = stubIn(evidence, trace);
      if (stub) return stub;
    }
    return undefined;
  });
}
