// Checks that something is seen to run OpenSSL's start-up stub, without which the self-test fails.
//
// `verify` alone reports a stub only if it can show that nothing runs it. A proof needs the opposite: that a
// constructor which the loader runs, or code that is reached from one, from the entry point or from another export,
// uses the stub's slot. It gives up if the search runs out of steps.
import { attempt } from "../../formats/format-error.ts";
import { liveConstructors } from "../../formats/loaded-memory.ts";
import { findSymbols } from "../../formats/symbols.ts";
import { Code } from "../schemes/code.ts";
import { FunctionWalk, isExported, namedEntries } from "../schemes/function-walk.ts";
import { slotOf } from "../schemes/module.ts";
import { NAMES } from "../schemes/openssl/constants.ts";
import { startupOf } from "../schemes/openssl/startup.ts";
import { stubUseTest } from "../schemes/openssl/stub-callers.ts";
import type { Uncertainty } from "./failures.ts";
import type { ExaminedModule } from "./proof.ts";

const MAX_STEPS = 1_000_000;

export function stubUncertainties({ image, module }: ExaminedModule): Uncertainty[] {
  const slot = slotOf(module);
  if (!slot || !startupOf(module)?.needsStub) return [];
  const constructors = liveConstructors(image);
  const named = findSymbols(image, [NAMES.stub]).get(NAMES.stub) ?? [];
  if (named.some((symbol) => !isExported(symbol) && constructors.includes(symbol.address))) return [];

  const code = new Code(image);
  const usesSlot = stubUseTest(code, { slot: { address: slot.address, method: "code", detail: "" } });
  const walk = new FunctionWalk(code, { steps: MAX_STEPS, followsPointers: true });
  const leadsToStub = (entries: Iterable<bigint>) => {
    for (const { trace } of walk.from(entries)) if (usesSlot(trace)) return true;
    return false;
  };
  const starts = [...constructors, image.entryPoint() ?? []].flat().map((pointer) => code.entry(pointer));
  const otherExports = () => namedEntries(code, (symbol) => isExported(symbol) && symbol.name !== NAMES.stub);
  if (attempt(() => leadsToStub(starts) || leadsToStub(otherExports()))) return [];
  return [{ message: `no constructor or other code is seen to run ${NAMES.stub}, without which the self-test fails` }];
}
