// `embed --print`, for builds that must have the value in their source.
import { IncoreError } from "../../api/errors.ts";
import { hasErrors } from "../../api/findings.ts";
import type { SealOptions } from "../../api/options.ts";
import { toResult } from "../../examine/describe.ts";
import { moduleLabel, type SelectedModule, withModules } from "../../operations/select.ts";
import { slotOf } from "../../schemes/module.ts";
import { answer, EXIT } from "../exit.ts";
import { showFindings } from "../legacy-commands.ts";

export function printValue([path = "", ...others]: readonly string[], options: SealOptions): Promise<number> {
  if (others.length > 0) throw new IncoreError("usage", "--print goes with one file; run once for each");
  return withModules(path, options, ([selected, ...more]) => {
    if (!selected || more.length > 0) {
      const kinds = [selected, ...more].flatMap((each) => (each ? moduleLabel(each) : [])).join(", ");
      const remedy = "choose one with --scheme, or give the file of one CPU";
      throw new IncoreError("usage", `${path} holds several modules (${kinds}), each with its own value; ${remedy}`);
    }
    const result = toResult(selected, selected.examination, [], true);
    // A provider's value is the same with or without its config.
    const findings = result.findings.filter(({ code }) => code !== "no-companion");
    showFindings([{ ...result, findings }]);
    return hasErrors(findings) && !options.force ? EXIT.failed : answer(`${asWritten(selected)}\n`);
  });
}

/** The digits as sealing would write them into a text slot, whose case differs from module to module. */
function asWritten({ module, examination: { computed = Buffer.alloc(0) } }: SelectedModule): string {
  const digits = computed.toString("hex");
  const slot = slotOf(module);
  if (slot?.kind !== "text") return digits;
  return slot.write(computed)[0]?.bytes.toString("latin1", 0, digits.length) ?? digits;
}
