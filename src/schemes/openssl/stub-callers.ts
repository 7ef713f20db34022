// Whether anything runs the stub. It is usually listed as a constructor, but any code may call it, so "nothing" is
// said only once all of the image's functions have been followed.
import { startOf } from "../../../formats/address-names.ts";
import { attempt } from "../../../formats/format-error.ts";
import type { Image } from "../../../formats/image.ts";
import { contains, spanOf } from "../../../formats/memory.ts";
import type { Code, Trace } from "../code.ts";
import { calledEntries, FunctionWalk, isExported, namedEntries, storedPointers, type Visit } from "../function-walk.ts";
import type { Clues } from "./clues.ts";
import { NAMES } from "./constants.ts";
import { SLOT_SIZE, type Stub, stubIn } from "./stub-constructor.ts";

/** Enough for a few megabytes of code. Only an image whose constructors do not lead to the stub takes many. */
const MAX_STEPS = 4_000_000;
/** 64-bit PowerPC enters a function 8 bytes in, if the caller shares its TOC. */
const LOCAL_ENTRY = 8;

/** The first instructions of the stub, by which it is entered. */
export function entranceOf(code: Code, { pointer }: Stub): (address: bigint) => boolean {
  if (pointer === undefined) return () => false;
  const { image } = code;
  const address = startOf(image, code.entry(pointer));
  const entrance = spanOf({ address, size: image.arch === "ppc64" ? LOCAL_ENTRY + 1 : 2 });
  return (at) => contains(entrance, at);
}

/** Tells whether a function calls the stub, jumps to it, takes its address, or has it inlined. */
export function stubUseTest(code: Code, stub: Stub): (trace: Trace) => boolean {
  const entersStub = entranceOf(code, stub);
  const slot = spanOf({ address: stub.slot.address, size: SLOT_SIZE });
  return ({ calls, jumps, addresses, reads }) =>
    calls.some(({ target }) => target !== undefined && entersStub(target)) ||
    [...jumps].some(entersStub) ||
    (stub.pointer !== undefined && addresses.has(stub.pointer)) ||
    addresses.has(slot.start) ||
    reads.some(({ address }) => contains(slot, address));
}

/** True only where that is shown. Other files are not considered. */
export function nothingRuns(clues: Clues, stub: Stub): boolean {
  const isListed = stub.pointer !== undefined && liveConstructors(clues.image).includes(stub.pointer);
  if (isListed || !clues.code().supported) return false;
  return attempt(() => nothingLeadsTo(clues.code(), stub)) ?? false;
}

function liveConstructors(image: Image): readonly bigint[] {
  const { pointers, complete, sequences } = image.constructors();
  return complete ? sequences().flat() : [...pointers, ...sequences().flat()];
}

function nothingLeadsTo(code: Code, stub: Stub): boolean {
  const entersStub = entranceOf(code, stub);
  const usesStub = stubUseTest(code, stub);
  // A function that ends in a call that never returns would otherwise seem to run on into the stub.
  const walk = new FunctionWalk(code, { steps: MAX_STEPS, followsPointers: true, avoids: entersStub });
  for (const { trace } of reachable(code, walk)) if (usesStub(trace)) return false;
  if (walk.isSpent || code.image.relocations.problems().length > 0) return false;
  if (stub.pointer !== undefined && storedPointers(code.image).has(stub.pointer)) return false;

  // The walk loses its way at a table of jumps, so whatever else may be a function is followed too.
  const called = [...calledEntries(code)];
  if (called.some(entersStub)) return false;
  const named = namedEntries(code, ({ name }) => !name.startsWith(NAMES.stub));
  for (const { trace } of walk.from([...named, ...called])) if (usesStub(trace)) return false;
  return !walk.isSpent;
}

/** The functions that the loader, another file or a pointer can lead to. The stub's own export does not count. */
function* reachable(code: Code, walk: FunctionWalk): Generator<Visit> {
  const { image } = code;
  const entriesOf = (pointers: Iterable<bigint>) => Array.from(pointers, (pointer) => code.entry(pointer));
  yield* walk.from(entriesOf(liveConstructors(image)));
  const start = image.entryPoint();
  if (start !== undefined) yield* walk.from(entriesOf([start]));
  yield* walk.from(namedEntries(code, (symbol) => isExported(symbol) && symbol.name !== NAMES.stub));
  yield* walk.from(entriesOf(storedPointers(image)));
}

/** A stub without a name that is no constructor, but that other code calls. */
export function calledStub(clues: Clues): Stub | undefined {
  const code = clues.code();
  const walk = new FunctionWalk(code, { steps: MAX_STEPS, followsPointers: true });
  return attempt(() => {
    for (const { trace } of reachable(code, walk)) {
      const stub = stubIn(clues, trace);
      if (stub) return stub;
    }
    return undefined;
  });
}
