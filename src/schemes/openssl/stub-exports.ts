// The findings for a stub that is exported: another file may call it, and another file's stub may preempt it.

import { attempt } from "../../../formats/format-error.ts";
import type { Image } from "../../../formats/image.ts";
import { relocationsBySymbol } from "../../../formats/relocation-queries.ts";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { isExported } from "../function-walk.ts";
import { NAMES } from "./constants.ts";

/** The finding for a stub that nothing in its own file runs. It is milder if another file could call the stub. */
export function uncalledStub(image: Image): Finding {
  // Only in ELF does a library call into the program as a matter of course.
  const mayBeCalled = image.kind === "library" || image.format === "elf";
  const symbols = image.symbolTables.flatMap((table) => table.find([NAMES.stub]));
  // A stub that is in `.init_array` was meant to run as a constructor, and no caller would know to call it.
  const isOrphaned = symbols.some(({ address }) => image.constructors().orphaned?.includes(address));
  if (mayBeCalled && !isOrphaned && symbols.some(isExported)) {
    return finding("stub-left-to-caller", `nothing in this file runs the stub, though it exports ${NAMES.stub}`);
  }
  return finding(
    "stub-not-run",
    "the stub (fips_premain.c) is linked, but it is not listed as a constructor and nothing calls it",
  );
}

/**
 * If the stub can be preempted but FIPS_signature cannot, another library's stub runs in its place and fills that
 * library's signature. This one stays blank.
 */
export function preemptibleStub(image: Image): Finding[] {
  if (image.kind !== "library" || !attempt(() => isStubAlonePreemptible(image))) return [];
  return [
    finding(
      "stub-preemptible",
      `another library's ${NAMES.stub} can replace this one, which alone fills this module's signature`,
    ),
  ];
}

function isStubAlonePreemptible(image: Image): boolean {
  const linkage = image.linkage();
  if (!linkage || linkage.isSymbolic) return false;
  const exports = linkage.exports([NAMES.stub, NAMES.signature]);
  if (!exports.get(NAMES.stub)?.isPreemptible || exports.get(NAMES.signature)?.isPreemptible) return false;
  // -Bsymbolic-functions sets no flag. It shows only in that no relocation refers to the stub by name.
  return relocationsBySymbol(image, [NAMES.stub]).size > 0;
}
