// What `audit` prints. It is `verify`'s printer, with another ending.
import type { AuditReport } from "../../api/audit.ts";
import { renderAudit, renderViolations } from "../../report/audit-text.ts";
import type { Style } from "../../report/style.ts";
import { summaryText } from "../../report/verdicts.ts";
import { type Printer, type PrintOptions, printerFor } from "./verify-printer.ts";

export interface AuditPrintOptions extends PrintOptions {
  readonly verbose?: boolean;
}

export function auditPrinterFor(options: AuditPrintOptions): Printer<AuditReport> {
  const { quiet, verbose = false } = options;
  const withTrust = options.trust !== undefined;
  const quietText = (report: AuditReport, style: Style) =>
    report.ok ? "" : `${summaryText(report, withTrust)}\n${renderViolations(report, style)}`;
  return printerFor(options, {
    omitsPassingVerdicts: !verbose,
    text: quiet ? quietText : (report, style) => renderAudit(report, { style, withTrust, verbose }),
    typedLines: ({ otherCrypto, violations }) => [
      ...(quiet ? [] : otherCrypto).map((library) => ({ type: "otherCrypto", ...library })),
      ...violations.map((violation) => ({ type: "violation", ...violation })),
    ],
    summaryFields: ({ policy }) => ({ policy }),
  });
}
