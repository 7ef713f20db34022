import type { ReadOptions } from "../../api/options.ts";
import { verifyInputs } from "../../operations/verify.ts";
import { toJson } from "../../report/escape.ts";
import { renderInspection } from "../../report/inspection.ts";
import { summaryText } from "../../report/verdicts.ts";
import { complain } from "../exit.ts";
import { stdout } from "../stdio.ts";
import { exitCodeOf } from "./verify-command.ts";

export async function inspect(path: string, options: ReadOptions & { readonly json?: boolean }): Promise<number> {
  const report = await verifyInputs([path], {
    ...options,
    withLayout: true,
    onProblem: (_, error) => complain("incore", error.message),
  });
  if (options.json) stdout.write(`${toJson(report, 2)}\n`);
  else if (report.results.length > 0)
    stdout.write(report.results.map((result) => renderInspection(result, stdout.style())).join("\n"));
  else if (report.problems.length === 0) stdout.write(`${summaryText(report)}\n`);
  return exitCodeOf(report);
}
