// A link with -s leaves no symbols, and then the module's bounds cannot always be established. In that case fipsld
// links with symbols, seals, and strips afterwards.
import { resolve } from "node:path";
import type { ByteSource } from "../../formats/source.ts";
import { withFile } from "../io/read-file.ts";
import type { Argument } from "./arguments.ts";
import type { Call } from "./compiler.ts";
import { CheckFailure } from "./failures.ts";
import { examine, type LinkReport } from "./sealers.ts";
import { runTool } from "./toolchain.ts";

const stripsAll = ({ role, word }: Argument): boolean => role !== "input" && /^(-s|--?strip-all)$/.test(word);
const stripsLocals = ({ role, word }: Argument): boolean => role === "linker" && /^(-x|--?discard-all)$/.test(word);

export const strips = (arg: Argument): boolean => stripsAll(arg) || stripsLocals(arg);

/** A search takes only short needles, so it looks for this much of a range and the rest is compared. */
const NEEDLE_SIZE = 64;

function contains(source: ByteSource, bytes: Buffer): boolean {
  for (const { offset } of source.search([bytes.subarray(0, NEEDLE_SIZE)])) {
    if (source.peek(offset, bytes.length).equals(bytes)) return true;
  }
  return false;
}

/** Strips a sealed file as the link asked, and checks that it is still sealed. */
export async function stripSealed(call: Call, path: string, { results }: LinkReport): Promise<void> {
  const areas = results.flatMap(({ ranges, slot }) => [...ranges, ...(slot ? [slot] : [])]);
  const parts = withFile(path, (source) =>
    areas.flatMap(({ fileOffset, size }) => (fileOffset === null || size === 0 ? [] : [source.peek(fileOffset, size)])),
  );
  // Apple's linker ignores -s, and its strip refuses to take the global symbols from a library.
  const all = call.args.some(stripsAll) && results.every(({ format }) => format !== "macho");
  const flags = all ? [] : ["-x"];
  await runTool(call, "strip", [...flags, resolve(path)], `strip ${path}`);

  // The bounds may be out of sight again, but the same bytes give the same fingerprint.
  const kept = withFile(path, (source) => parts.every((part) => contains(source, part)));
  if (kept && examine(path).outcome !== "planned") return;
  const remedy = "set STRIP to another program, or link without stripping";
  throw new CheckFailure(`${path}: stripping changed the sealed module; ${remedy}`);
}
