import type { VerifyOptions } from "../../api/options.ts";
import type { Report } from "../../api/result.ts";
import { verifyInputs } from "../../operations/verify.ts";
import { jsonDocument } from "../../report/escape.ts";
import { renderInspection } from "../../report/inspection.ts";
import { renderUnopened, renderUnusedSidecars } from "../../report/unopened-lines.ts";
import { summaryText } from "../../report/verdicts.ts";
import { complain } from "../exit.ts";
import { stdout } from "../stdio.ts";
import { exitCodeOf } from "./verify-command.ts";

export async function inspect(path: string, options: VerifyOptions & { readonly json?: boolean }): Promise<number> {
  const report = await verifyInputs([path], {
    ...options,
    withLayout: true,
    onProblem: (_, error) => complain("incore", error.message),
  });
  stdout.write(options.json ? jsonDocument(report) : inspectionText(report));
  return exitCodeOf(report);
}

function inspectionText(report: Report): string {
  const { results, problems, unopened = [], unusedSidecars = [] } = report;
  const style = stdout.style();
  const blocks = results.map((result) => renderInspection(result, style));
  if (unopened.length > 0) blocks.push(unopened.map((file) => renderUnopened(file, style)).join(""));
  if (unusedSidecars.length > 0) blocks.push(renderUnusedSidecars(unusedSidecars, style));
  if (results.length === 0 && problems.length === 0) blocks.push(`${summaryText(report, false)}\n`);
  return blocks.join("\n");
}
