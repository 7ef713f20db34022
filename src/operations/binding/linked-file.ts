// What is kept of each dynamically linked file until the walk ends: a few names, and none of its bytes.
import { lookups } from "../../../formats/filled-words.ts";
import { attempt } from "../../../formats/format-error.ts";
import type { Export, Image, Linkage } from "../../../formats/image.ts";
import { memorySource } from "../../../formats/memory.ts";
import type { Result } from "../../api/result.ts";
import type { Examination } from "../../examine/examination.ts";
import { hashSource } from "../../schemes/digest.ts";
import { type Range, rangeSpan } from "../../schemes/module.ts";
import { NAMES } from "../../schemes/openssl/constants.ts";
import { type Startup, startupOf } from "../../schemes/openssl/startup.ts";

export interface LinkedFile {
  readonly path: string;
  /** Only files that are alike in this load together. */
  readonly target: string;
  readonly isProgram: boolean;
  readonly soname: string | undefined;
  readonly needed: readonly string[];
  readonly mentionsStub: boolean;
  readonly module: LinkedModule | undefined;
}

/** A module that exports some of its parts. No other can bind to another file's, or lend its own. */
export interface LinkedModule extends Pick<Startup, "needsStub"> {
  readonly result: Result;
  readonly exports: ReadonlyMap<string, Export>;
  /** The names for which it takes the first definition in the process. */
  readonly lookedUp: ReadonlySet<string>;
  /** A hash of each range. Two modules from one canister often have the same data, and can then share it. */
  readonly text: string | undefined;
  readonly data: string | undefined;
}

/** `results` are those of `examinations`, if any of them found a module. */
export function linkedFile(
  path: string,
  examinations: readonly Examination[],
  results: readonly Result[],
): LinkedFile | undefined {
  const image = examinations[0]?.image;
  const linkage = image?.linkage();
  if (!image || !linkage) return undefined;
  const index = examinations.findIndex(({ module }) => startupOf(module));
  const [examination, result] = [examinations[index], results[index]];
  return attempt(() => ({
    path,
    target: `${image.arch} ${image.pointerSize} ${image.littleEndian}`,
    isProgram: image.kind === "executable",
    soname: linkage.soname(),
    needed: linkage.needed(),
    mentionsStub: linkage.mentions(NAMES.stub),
    module: examination && result && linkedModule(examination, linkage, result),
  }));
}

function linkedModule({ image, module }: Examination, linkage: Linkage, result: Result): LinkedModule | undefined {
  const startup = startupOf(module);
  if (!module || !startup) return undefined;
  const exports = linkage.exports(Object.values(NAMES));
  if (exports.size === 0) return undefined;
  const preemptible = [...exports].filter(([, { isPreemptible }]) => isPreemptible).map(([name]) => name);
  const lookedUp = new Set(preemptible.length > 0 ? lookups(image, preemptible).keys() : []);
  const [text, data] = [hashOf(image, module.ranges[0]), hashOf(image, module.ranges.at(-1))];
  return { result, needsStub: startup.needsStub, exports, lookedUp, text, data };
}

function hashOf(image: Image, range: Range | undefined): string | undefined {
  const bytes = range && memorySource(image, rangeSpan(range));
  return bytes && hashSource(bytes, "sha256").toString("hex");
}
