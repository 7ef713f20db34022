// What a scan could not take into account, on a terminal.
import type { Unopened } from "../api/result.ts";
import { unpackingAdvice } from "../operations/unopened.ts";
import { printable } from "./escape.ts";
import { lines, type Style } from "./style.ts";
import { INDENT } from "./verdicts.ts";

export function renderUnopened(unopened: Unopened, style: Style): string {
  return lines([
    `${style("warning", "not examined")} ${printable(unopened.path)} (${unopened.format})`,
    INDENT + printable(unpackingAdvice(unopened)),
  ]);
}

export const UNUSED_SIDECAR = {
  effect: "no binary was checked against this sidecar file, so its module may be missing, renamed or not recognised",
  remedy: "scan it together with its binary, or remove it if it is left over",
} as const;

export function renderUnusedSidecars(paths: readonly string[], style: Style): string {
  const label = style("warning", "unused".padEnd(INDENT.length - 1));
  const advice = `${INDENT}no binary was checked against this sidecar file; ${UNUSED_SIDECAR.remedy}`;
  return lines(paths.flatMap((path) => [`${label} ${printable(path)}`, advice]));
}
