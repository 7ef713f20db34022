// What the binding check (index.ts) needs to know of each dynamically linked ELF file. The check runs once the whole
// scan has ended, so this is a small summary that holds none of the file's bytes.

import { attempt } from "../../../formats/format-error.ts";
import type { DynamicLinkage, Export, Image } from "../../../formats/image.ts";
import { memorySource } from "../../../formats/memory.ts";
import { relocationsBySymbol } from "../../../formats/relocation-queries.ts";
import type { Result } from "../../api/result.ts";
import type { Examination } from "../../examine/examination.ts";
import { hashSource } from "../../schemes/digest.ts";
import { type Range, rangeSpan } from "../../schemes/module.ts";
import { NAMES } from "../../schemes/openssl/constants.ts";
import { type Startup, startupOf } from "../../schemes/openssl/startup.ts";
import { type MovedSymbols, movedSymbolsOf } from "./moved-symbols.ts";

/** Where a scanned file is. */
export interface FileOrigin {
  /** As reports show it. */
  readonly path: string;
  /** The folders and archives on the way to it, and then its own name. */
  readonly location: readonly string[];
  /** For a file in a folder that was given: that folder. */
  readonly root: string | undefined;
}

export interface LinkedFile extends FileOrigin {
  /** The CPU, pointer size and byte order. Only files that agree in these can be loaded together. */
  readonly target: string;
  readonly isProgram: boolean;
  readonly soname: string | undefined;
  /** Its DT_NEEDED entries. */
  readonly needed: readonly string[];
  readonly searchPath: readonly string[];
  /** Whether it may import or export FINGERPRINT_premain. */
  readonly mentionsStub: boolean;
  readonly module: LinkedModule | undefined;
  readonly movedSymbols: MovedSymbols;
}

/**
 * An OpenSSL module that exports some of its symbols. One that exports none can neither be preempted nor preempt
 * another, and is ignored.
 */
export interface LinkedModule extends Pick<Startup, "needsStub"> {
  readonly result: Result;
  readonly exports: ReadonlyMap<string, Export>;
  /** The exported names that its own code reaches through a dynamic relocation, and that can therefore be preempted. */
  readonly boundByLoader: ReadonlySet<string>;
  /**
   * The SHA-256 of each hashed range. Two modules that were linked from one canister often have identical rodata, and
   * it then does not matter whose is hashed.
   */
  readonly textHash: string | undefined;
  readonly dataHash: string | undefined;
}

/**
 * Undefined unless the file is a dynamically linked ELF file whose dynamic section can be read. If it holds a module,
 * `results` has one result for each of `examinations`, in the same order.
 */
export function linkedFile(
  origin: FileOrigin,
  examinations: readonly Examination[],
  results: readonly Result[],
): LinkedFile | undefined {
  const image = examinations[0]?.image;
  const linkage = image?.linkage();
  if (!image || !linkage) return undefined;
  const index = examinations.findIndex(({ module }) => startupOf(module));
  const [examination, result] = [examinations[index], results[index]];
  return attempt(() => ({
    ...origin,
    target: `${image.arch} ${image.pointerSize} ${image.littleEndian}`,
    isProgram: image.kind === "executable",
    soname: linkage.soname(),
    needed: linkage.needed(),
    searchPath: linkage.searchPath(),
    mentionsStub: linkage.mayReference(NAMES.stub),
    module: examination && result && linkedModule(examination, linkage, result),
    movedSymbols: movedSymbolsOf(image, linkage, examinations, results),
  }));
}

/** Whether the file has a module that another file's symbols can make fail. */
export function dependsOnBinding({ module, movedSymbols: placement }: LinkedFile): boolean {
  return module !== undefined || placement.checked !== undefined;
}

function linkedModule(
  { image, module }: Examination,
  linkage: DynamicLinkage,
  result: Result,
): LinkedModule | undefined {
  const startup = startupOf(module);
  if (!module || !startup) return undefined;
  const exports = linkage.exports(Object.values(NAMES));
  if (exports.size === 0) return undefined;
  const preemptible = [...exports].filter(([, { isPreemptible }]) => isPreemptible).map(([name]) => name);
  const lookedUp = new Set(preemptible.length > 0 ? relocationsBySymbol(image, preemptible).keys() : []);
  const [textHash, dataHash] = [hashOf(image, module.ranges[0]), hashOf(image, module.ranges.at(-1))];
  return { result, needsStub: startup.needsStub, exports, boundByLoader: lookedUp, textHash, dataHash };
}

function hashOf(image: Image, range: Range | undefined): string | undefined {
  const bytes = range && memorySource(image, rangeSpan(range));
  return bytes && hashSource(bytes, "sha256").toString("hex");
}
