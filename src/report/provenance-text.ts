// The result of `--trust` as text, shared by the terminal output and the HTML report.
import { hex } from "../../formats/format-error.ts";
import { plural } from "../api/findings.ts";
import type { NotCompared, OutsideReference, Provenance, ProvenanceDifference, TrustedFile } from "../api/result.ts";
import { printable } from "./escape.ts";
import { headedTable, indented, type Style, table } from "./style.ts";

export const DIFFERENCE_HEADINGS = ["in", "address", "bytes", "hashed", "trusted", "found"];
export const OUTSIDE_HEADINGS = ["name", "leads to", "uses"];
const REASONS = { dropped: "dropped by the linker", rebuilt: "rebuilt by the linker", missing: "missing" } as const;
/** How much of each list a brief report and a full one show. */
const MAX_SHOWN = { brief: 5, full: 100 } as const;

export function headline({ status, reference, comparedBytes, totalBytes }: Provenance): string {
  if (!reference) return "no trusted file has a module of this kind for this CPU";
  const isCanister = reference.kind === "canister";
  const counted = `${comparedBytes} of ${isCanister ? "its" : "its hashed"} ${totalBytes} bytes compared`;
  if (status === "differs") return `it is not the module of ${reference.path} (${counted})`;
  if (status !== "proved") return `it cannot be shown to be the module of ${reference.path}`;
  if (isCanister) return `it was linked from ${reference.path} (${counted})`;
  return `it hashes the same bytes as ${reference.path} (${counted}); that proves less than a canister would`;
}

export function referenceFacts({ sha256, hmac, record }: TrustedFile): [name: string, value: string][] {
  return [
    ["its sha256", sha256],
    ["its HMAC", hmacText(hmac, record)],
  ];
}

function hmacText(hmac: string, record: TrustedFile["record"]): string {
  if (!record) return `${hmac} (no .sha1 file is beside it)`;
  if (!record.matches) return `${hmac}, but ${record.path} records ${record.hmac}`;
  if (record.hmac === hmac) return `${hmac}, as ${record.path} records`;
  return `${hmac} (${record.path} agrees, but records only its plain SHA-1)`;
}

export function differenceCells({
  symbol,
  offset,
  address,
  size,
  hashed,
  kind,
  expected,
  actual,
}: ProvenanceDifference): string[] {
  const value = (text: string) => (kind === "bytes" && text.length < 2 * size ? `${text}…` : text);
  const place = offset > 0 ? `${symbol}+${hex(offset)}` : symbol;
  return [place, address ?? "-", size === 0 ? "-" : `${size}`, hashed ? "yes" : "no", value(expected), value(actual)];
}

export function outsideCells({ name, leadsTo, uses, named }: OutsideReference): string[] {
  const end = leadsTo === name ? "another file, by this name" : leadsTo;
  return [name, named ? end : `${end}, which the file does not name`, `${uses}`];
}

export function notComparedText({ name, size, reason }: NotCompared): string {
  return `${name} (${plural(size, "byte")}, ${REASONS[reason]})`;
}

export function provenanceLines(provenance: Provenance, style: Style, length: keyof typeof MAX_SHOWN): string[] {
  const { status, reference, differences, differenceCount, doubts, notCompared, outside, assumptions } = provenance;
  const limit = MAX_SHOWN[length];
  const listed = (label: string, items: readonly string[]) => {
    const shown = [...items.slice(0, limit), ...(items.length > limit ? [`and ${items.length - limit} more`] : [])];
    return shown.map((item, index) => [index === 0 ? label : "", item]);
  };
  const isProved = status === "proved";
  const facts = [
    ...(reference ? referenceFacts(reference) : []),
    ...listed("in doubt", reference ? doubts : []),
    ...listed("not compared", isProved || length === "full" ? notCompared.map(notComparedText) : []),
    ...listed("assumes", isProved ? assumptions : []),
  ];
  const safe = (rows: readonly (readonly string[])[]) => rows.map((row) => row.map(printable));
  const details = table(safe(facts));
  if (differences.length > 0) {
    details.push(...headedTable(DIFFERENCE_HEADINGS, safe(differences.slice(0, limit).map(differenceCells)), style));
    const left = differenceCount - Math.min(differences.length, limit);
    if (left > 0) details.push(`and ${left} more`);
  }
  if (length === "full" && outside.length > 0)
    details.push("", ...headedTable(OUTSIDE_HEADINGS, safe(outside.map(outsideCells)), style));
  return [
    `${style(status, status)}: ${printable(headline(provenance))}`,
    ...indented(details).map((line) => line.trimEnd()),
  ];
}
