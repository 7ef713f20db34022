// What follows from the stub being exported: another file may call it, and another file's stub may replace it.
import { lookups } from "../../../formats/filled-words.ts";
import { attempt } from "../../../formats/format-error.ts";
import type { Image } from "../../../formats/image.ts";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { isExported } from "../function-walk.ts";
import { NAMES } from "./constants.ts";

/** For a stub that nothing in its own file runs. */
export function idleStub(image: Image): Finding {
  // Only in ELF does a library call into the program as a matter of course.
  const mayBeCalled = image.kind === "library" || image.format === "elf";
  const symbols = image.symbolTables.flatMap((table) => table.find([NAMES.stub]));
  if (mayBeCalled && symbols.some(isExported)) {
    return finding("stub-left-to-caller", `nothing in this file runs the stub, though it exports ${NAMES.stub}`);
  }
  return finding("stub-not-run", "the stub is linked, but it is no constructor and nothing calls it");
}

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
  // -Bsymbolic-functions leaves no mark but the lack of a relocation.
  return lookups(image, [NAMES.stub]).size > 0;
}
