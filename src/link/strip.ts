// A link with -s leaves no symbols, and then the module's bounds cannot always be established. In that case fipsld
// links with symbols, seals, and strips afterwards.
import { resolve } from "node:path";
import type { ByteSource } from "../../formats/source.ts";
import { IncoreError } from "../api/errors.ts";
import { withFile } from "../io/read-file.ts";
import { type Argument, parseCommandLine, without } from "./arguments.ts";
import { commandIn } from "./command.ts";
import { writtenWords } from "./command-line.ts";
import { allArguments, type Call } from "./compiler.ts";
import { CheckFailure } from "./failures.ts";
import { examine, type LinkReport } from "./sealers.ts";
import { tryProgram } from "./spawn.ts";
import { askCompiler } from "./toolchain.ts";

const stripsAll = ({ role, word }: Argument): boolean => role !== "input" && /^(-s|--?strip-all)$/.test(word);
const stripsLocals = ({ reader, word }: Argument): boolean => reader === "linker" && /^(-x|--?discard-all)$/.test(word);

const stripsAny = (arg: Argument): boolean => stripsAll(arg) || stripsLocals(arg);

/** FIPSLD_CC="gcc -s" strips too. */
export const strips = (call: Call): boolean => allArguments(call).some(stripsAny);

export function withoutStripping(call: Call): Call {
  const own = writtenWords(without(parseCommandLine(call.compiler.args), stripsAny));
  return { ...without(call, stripsAny), compiler: { ...call.compiler, args: own } };
}

/** Runs the first strip that succeeds: the one in STRIP, the compiler's own, then LLVM's. */
async function runStrip(call: Call, flags: readonly string[], path: string): Promise<void> {
  const variable = "STRIP";
  const args = [...flags, resolve(path)];
  const chosen = commandIn(variable);
  if (chosen && (await tryProgram(chosen, args)) !== undefined) return;
  for (const name of ["strip", "llvm-strip"]) {
    const program = (await askCompiler(call, `-print-prog-name=${name}`)) ?? name;
    if ((await tryProgram({ variable, program, args: [] }, args)) !== undefined) return;
  }
  throw new IncoreError("usage", `no strip program could strip ${path}; set ${variable} to the target's strip`);
}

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
  const all = allArguments(call).some(stripsAll) && results.every(({ format }) => format !== "macho");
  const flags = all ? [] : ["-x"];
  await runStrip(call, flags, path);

  // The bounds may be out of sight again, but the same bytes give the same fingerprint.
  const kept = withFile(path, (source) => parts.every((part) => contains(source, part)));
  if (kept && examine(path).outcome !== "planned") return;
  const remedy = "set STRIP to another program, or link without stripping";
  throw new CheckFailure(`${path}: stripping changed the sealed module; ${remedy}`);
}
