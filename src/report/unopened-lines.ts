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
