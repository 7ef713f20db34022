import type { DiffOptions } from "../../api/options.ts";
import { TOOL } from "../../api/version.ts";
import { diffInputs } from "../../operations/diff.ts";
import { renderComparison } from "../../report/comparison.ts";
import { jsonDocument } from "../../report/escape.ts";
import { EXIT } from "../exit.ts";
import { stdout } from "../stdio.ts";

export async function diff(a: string, b: string, options: DiffOptions & { readonly json?: boolean }): Promise<number> {
  const comparisons = await diffInputs(a, b, options);
  if (options.json) stdout.write(jsonDocument({ schemaVersion: 1, tool: TOOL, a, b, comparisons }));
  else stdout.write(comparisons.map((comparison) => renderComparison(comparison, stdout.style())).join("\n"));
  return comparisons.every(({ same }) => same) ? EXIT.ok : EXIT.failed;
}
