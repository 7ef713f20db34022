// What a running process has in core, read through /proc. Linux only. The process is not stopped or changed.
import { closeSync, existsSync, openSync, readFileSync, readSync } from "node:fs";
import { placeNames } from "../../formats/address-names.ts";
import { differingRuns } from "../../formats/differing-runs.ts";
import { hex } from "../../formats/format-error.ts";
import type { Image, Span } from "../../formats/image.ts";
import { readContents } from "../../formats/index.ts";
import { lazy } from "../../formats/lazy.ts";
import { contains, memorySource, overlaps, sizeOf, spanOf } from "../../formats/memory.ts";
import { ByteSource } from "../../formats/source.ts";
import { IncoreError } from "../api/errors.ts";
import { finding, plural } from "../api/findings.ts";
import type { Finding, Report, Result } from "../api/result.ts";
import { verdictFindings } from "../examine/checks/embedded-value.ts";
import type { Context } from "../examine/context.ts";
import { layoutOf, toResult } from "../examine/describe.ts";
import { type Examination, statusOf } from "../examine/examination.ts";
import { examine } from "../examine/index.ts";
import { readError, systemCause } from "../io/causes.ts";
import { type OpenFile, openFile } from "../io/read-file.ts";
import { digestOf } from "../schemes/digest.ts";
import { hashedSpans, hashesFile, type Recipe, rangeSpan } from "../schemes/module.ts";
import { type Core, startedState } from "./binding/in-core.ts";
import { sha256Of, type Work, workFor } from "./survey/entries.ts";
import { Tally } from "./tally.ts";
import type { Verification } from "./verify.ts";

/** Memory that comes from a file. */
interface Mapping extends Span {
  readonly executable: boolean;
  readonly offset: number;
  readonly path: string;
}

interface Target {
  readonly pid: number;
  /** The descriptor of its memory. */
  readonly memory: number;
  readonly mappings: readonly Mapping[];
  /** Every module in its files. They are examined for this only if one seems to be bound to another. */
  readonly modules: Core["otherModules"];
}

/** A line of /proc/PID/maps: start-end, permissions, file offset, device, inode, and a path. */
const MAPPING = /^([0-9a-f]+)-([0-9a-f]+) ..(.). ([0-9a-f]+) \S+ \d+ +(\/.*)$/gm;
const MOST_LISTED = 5;

export async function verifyPid(pid: number, options: Verification): Promise<Report> {
  if (process.platform !== "linux")
    throw new IncoreError("usage", "a running process can be read on Linux only; verify its file");
  const work = await workFor(options);
  const { mappings, memory } = openProcess(pid);
  const tally = new Tally(options);
  const code = mappings.filter(({ executable }) => executable);
  const target = { pid, memory, mappings, modules: lazy(() => modulesIn(pid, code, work.context)) };
  try {
    for (const path of new Set(code.map((mapping) => mapping.path))) {
      const ofFile = code.filter((mapping) => mapping.path === path);
      let results: Result[] | undefined;
      try {
        results = mappedFileResults(target, ofFile, work);
      } catch (error) {
        tally.addProblem(path, readError(path, error));
      }
      if (results) tally.addBinary(path, results);
      else tally.addFile(path);
    }
  } finally {
    closeSync(memory);
  }
  return tally.report();
}

function parseMappings(text: string): Mapping[] {
  return Array.from(text.matchAll(MAPPING), ([, start, end, execute, offset, path = ""]) => ({
    start: BigInt(`0x${start}`),
    end: BigInt(`0x${end}`),
    executable: execute === "x",
    offset: Number(`0x${offset}`),
    path,
  }));
}

function openProcess(pid: number): { mappings: Mapping[]; memory: number } {
  try {
    const mappings = parseMappings(readFileSync(`/proc/${pid}/maps`, "utf8"));
    return { mappings, memory: openSync(`/proc/${pid}/mem`, "r") };
  } catch (error) {
    if (systemCause(error) === undefined) throw error;
    const cause = existsSync(`/proc/${pid}`)
      ? "it takes the right to trace it; run as root"
      : "there is no such process; check the number";
    throw new IncoreError("unreadable", `cannot read process ${pid}: ${cause}`);
  }
}

/** The very file that is mapped, even if it was since replaced. That takes privileges; its name does not. */
function openMapped(pid: number, { start, end, path }: Mapping): OpenFile {
  try {
    return openFile(`/proc/${pid}/map_files/${start.toString(16)}-${end.toString(16)}`);
  } catch {
    if (!path.endsWith(" (deleted)")) return openFile(`/proc/${pid}/root${path}`);
    throw new IncoreError(
      "unreadable",
      `cannot read ${path}: it was removed or replaced after it was loaded; run as root`,
    );
  }
}

function elfImageOf(file: ByteSource): Image | undefined {
  const contents = readContents(file);
  return contents.kind === "images" ? contents.images.find(({ format }) => format === "elf") : undefined;
}

function modulesIn(pid: number, code: readonly Mapping[], context: Context): ReturnType<Target["modules"]> {
  const onePerFile = new Map(code.map((mapping) => [mapping.path, mapping]));
  return [...onePerFile].flatMap(([path, mapping]) => {
    let file: OpenFile | undefined;
    try {
      file = openMapped(pid, mapping);
      const image = elfImageOf(file.source);
      const examinations = image ? examine({ path, file: file.source, image }, context) : [];
      return examinations.filter(({ module }) => module).map(({ embedded }) => ({ path, embedded }));
    } catch (error) {
      // A file that cannot be read is reported when its own turn comes. This throws any other error again.
      readError(path, error);
      return [];
    } finally {
      file?.close();
    }
  });
}

function mappedFileResults(target: Target, mappings: readonly Mapping[], { context, trust, options }: Work): Result[] {
  const [first] = mappings;
  if (!first) return [];
  const { source: file, close } = openMapped(target.pid, first);
  try {
    const image = elfImageOf(file);
    if (!image) return [];
    const located = { path: first.path, file, image };
    const examinations = examine(located, context).filter(({ module }) => module);
    return biasesOf(image, mappings).flatMap((bias) =>
      examinations.map((onDisk) => {
        const inCore = examineInCore(target, first.path, onDisk, bias);
        return {
          ...trust(toResult(located, inCore, verdictFindings(inCore)), onDisk),
          sha256: sha256Of(file),
          process: {
            pid: target.pid,
            loadAddress: hex(image.base + bias),
            fileDigest: onDisk.computed?.toString("hex") ?? null,
          },
          ...(options.withLayout && { layout: layoutOf({ ...located, image: inCore.image }) }),
        };
      }),
    );
  } finally {
    close();
  }
}

/** One for each time that the file is loaded. */
function biasesOf(image: Image, mappings: readonly Mapping[]): bigint[] {
  const biases = mappings.flatMap((mapping) => {
    const inFile = spanOf({ address: BigInt(mapping.offset), size: sizeOf(mapping) });
    const segment = image.segments.find(
      ({ executable, offset, fileSize }) =>
        executable && overlaps(inFile, spanOf({ address: BigInt(offset), size: fileSize })),
    );
    if (!segment) return [];
    const linkedAt = segment.address + inFile.start - BigInt(segment.offset);
    return [mapping.start - linkedAt];
  });
  return [...new Set(biases)];
}

function coreSource({ pid, memory }: Target, span: Span, bias: bigint): ByteSource {
  return new ByteSource(sizeOf(span), (bytes, position) => {
    const address = span.start + bias + BigInt(position);
    if (readSync(memory, bytes, 0, bytes.length, address) === bytes.length) return;
    throw new IncoreError(
      "unreadable",
      `cannot read process ${pid} at ${hex(address)}: it has ended, or unloaded the module`,
    );
  });
}

function coreOf(target: Target, path: string, bias: bigint): Core {
  return {
    bias,
    read: (address, size) => coreSource(target, spanOf({ address, size }), bias).read(0, size),
    fileAt: (address) => target.mappings.find((mapping) => contains(mapping, address + bias))?.path,
    otherModules: () => target.modules().filter((other) => other.path !== path),
  };
}

function examineInCore(target: Target, path: string, onDisk: Examination, bias: bigint): Examination {
  const { image, module } = onDisk;
  if (!module?.recipe || !onDisk.computed || hashesFile(module)) return onDisk;
  const live = module.ranges.filter(({ allows }) => allows === "writable");
  // Writable data has changed since the module hashed it at start-up, so the file stands in for it.
  const isLive = (span: Span) => live.some((range) => overlaps(rangeSpan(range), span));
  const inCore = (span: Span) => (isLive(span) ? memorySource(image, span) : coreSource(target, span, bias));
  const computed = digestOf(module.recipe, inCore);
  const { embedded, cause } = startedState(onDisk, coreOf(target, path, bias));
  const ofFile = onDisk.findings.filter(({ code }) => code !== cause?.code);
  const findings = [...ofFile, ...changesInCore(image, module.recipe, inCore)];
  if (live.length > 0)
    findings.push(finding("live-data", `the ${live.map(({ name }) => name).join(" and ")} ranges are writable`));
  if (cause) findings.push(cause);
  else if (onDisk.embedded && embedded && !onDisk.embedded.equals(embedded)) {
    findings.push(finding("memory-differs", "the embedded fingerprint in memory is not the file's"));
  }
  return { ...onDisk, computed, embedded, status: statusOf(module, computed, embedded), findings, isRunning: true };
}

function changesInCore(image: Image, recipe: Recipe, inCore: (span: Span) => ByteSource | undefined): Finding[] {
  const addresses: bigint[] = [];
  let changed = 0;
  for (const span of hashedSpans(recipe)) {
    const [file, core] = [memorySource(image, span), inCore(span)];
    if (!file || !core) continue;
    for (const { offset, size } of differingRuns(file, core)) {
      changed += size;
      if (addresses.length < MOST_LISTED) addresses.push(span.start + BigInt(offset));
    }
  }
  if (changed === 0) return [];
  const message = `the memory differs from the file in ${plural(changed, "hashed byte")}`;
  return [finding("memory-differs", message, { places: placeNames(image, addresses) })];
}
