// `incore verify --pid`: verifies the modules in a running process's memory. Linux only.
//
// Each file with an executable mapping in /proc/PID/maps is examined as usual, which gives its ranges and its slot. The
// same addresses, plus the load bias, are then read from /proc/PID/mem, hashed, and compared with the file. The process
// is not stopped or changed. A module that hashes its file and not its memory gets the verdict of its file, with
// the sidecar files in the process's own root.
import { closeSync, existsSync, openSync, readFileSync, readSync } from "node:fs";
import { posix } from "node:path";
import { describeAddresses } from "../../formats/address-names.ts";
import { differingRuns } from "../../formats/differing-runs.ts";
import { hex } from "../../formats/format-error.ts";
import type { Image, Span } from "../../formats/image.ts";
import { readContents } from "../../formats/index.ts";
import { lazy } from "../../formats/lazy.ts";
import { contains, memorySource, overlaps, sizeOf, spanOf } from "../../formats/memory.ts";
import { relocationsIn } from "../../formats/relocation-queries.ts";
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
import { hashedSpans, hashesFile, rangeSpan } from "../schemes/module.ts";
import { folderTree } from "../walk/tree/disk.ts";
import { alone, type TreePath } from "../walk/tree/file-tree.ts";
import { type ProcessView, runtimeSignature } from "./binding/running-process.ts";
import { ReportBuilder } from "./report-builder.ts";
import { prepareScan, type ScanContext, sha256Of } from "./scan/entries.ts";
import type { Verification } from "./verify.ts";

/** Memory that comes from a file. */
interface Mapping extends Span {
  readonly executable: boolean;
  readonly offset: number;
  readonly path: string;
}

interface OpenProcess {
  readonly pid: number;
  /** The descriptor of its memory. */
  readonly memory: number;
  readonly mappings: readonly Mapping[];
  /** Every module in its files. They are examined for this only if one seems to be bound to another. */
  readonly modules: ProcessView["otherModules"];
}

/** A line of /proc/PID/maps: start-end, permissions, file offset, device, inode, and a path. */
const MAPPING = /^([0-9a-f]+)-([0-9a-f]+) ..(.). ([0-9a-f]+) \S+ \d+ +(\/.*)$/gm;
const MAX_LISTED = 5;
/** OPENSSLDIR on Debian, on Red Hat's systems, and in a build from source. */
const CONFIG_FOLDERS = ["/etc/ssl", "/usr/lib/ssl", "/etc/pki/tls", "/usr/local/ssl"];

export async function verifyPid(pid: number, options: Verification): Promise<Report> {
  if (process.platform !== "linux")
    throw new IncoreError("usage", "a running process can be read on Linux only; verify its file");
  const scan = await prepareScan(options);
  const { mappings, memory } = openProcess(pid);
  const builder = new ReportBuilder(options);
  const code = mappings.filter(({ executable }) => executable);
  const target = { pid, memory, mappings, modules: lazy(() => modulesIn(pid, code, scan.context)) };
  try {
    for (const path of new Set(code.map((mapping) => mapping.path))) {
      const ofFile = code.filter((mapping) => mapping.path === path);
      let results: Result[] | undefined;
      try {
        results = mappedFileResults(target, ofFile, scan);
      } catch (error) {
        builder.addProblem(path, readError(path, error));
      }
      if (results) builder.addBinary(path, results);
      else builder.addFile(path);
    }
  } finally {
    closeSync(memory);
  }
  return builder.report();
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
      ? "that needs permission to trace it (ptrace); run as root"
      : "there is no such process; check the number";
    throw new IncoreError("unreadable", `cannot read process ${pid}: ${cause}`);
  }
}

/**
 * Opens the file that is mapped. /proc/PID/map_files gives it even if it has since been replaced, but needs privileges.
 * Without them it is opened by its path, under the process's own root.
 */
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

/**
 * The process's own root is the file's tree. A whole machine is too large to search, so a provider's config is looked
 * for only beside it and in the usual folders.
 */
function placeOf(pid: number, mappedPath: string): TreePath {
  const path = mappedPath.replace(/ \(deleted\)$/, "");
  return { tree: folderTree(`/proc/${pid}/root`, { searchOnly: [posix.dirname(path), ...CONFIG_FOLDERS] }), path };
}

function elfImageOf(file: ByteSource): Image | undefined {
  const contents = readContents(file);
  return contents.kind === "images" ? contents.images.find(({ format }) => format === "elf") : undefined;
}

function modulesIn(pid: number, code: readonly Mapping[], context: Context): ReturnType<OpenProcess["modules"]> {
  const onePerFile = new Map(code.map((mapping) => [mapping.path, mapping]));
  return [...onePerFile].flatMap(([path, mapping]) => {
    let file: OpenFile | undefined;
    try {
      file = openMapped(pid, mapping);
      const image = elfImageOf(file.source);
      const examinations = image ? examine({ path, file: file.source, image }, context, alone(path)) : [];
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

function mappedFileResults(
  target: OpenProcess,
  mappings: readonly Mapping[],
  { context, trust, options }: ScanContext,
): Result[] {
  const [first] = mappings;
  if (!first) return [];
  const { source: file, close } = openMapped(target.pid, first);
  try {
    const image = elfImageOf(file);
    if (!image) return [];
    const located = { path: first.path, file, image };
    const examinations = examine(located, context, placeOf(target.pid, first.path)).filter(({ module }) => module);
    return loadBiasesOf(image, mappings).flatMap((loadBias) =>
      examinations.map((onDisk) => {
        const inMemory =
          onDisk.module && hashesFile(onDisk.module)
            ? withCodeCompared(target, image, onDisk, loadBias)
            : examineInMemory(target, first.path, onDisk, loadBias);
        return {
          ...trust(toResult(located, inMemory, verdictFindings(inMemory)), onDisk),
          sha256: sha256Of(file),
          process: {
            pid: target.pid,
            loadAddress: hex(image.base + loadBias),
            fileDigest: onDisk.computed?.toString("hex") ?? null,
          },
          ...(options.withLayout && { layout: layoutOf({ ...located, image: inMemory.image }) }),
        };
      }),
    );
  } finally {
    close();
  }
}

/** One load bias for each time that the file is loaded, found by matching its executable mappings with its segments. */
function loadBiasesOf(image: Image, mappings: readonly Mapping[]): bigint[] {
  const loadBiases = mappings.flatMap((mapping) => {
    const inFile = spanOf({ address: BigInt(mapping.offset), size: sizeOf(mapping) });
    const segment = image.segments.find(
      ({ executable, offset, fileSize }) =>
        executable && overlaps(inFile, spanOf({ address: BigInt(offset), size: fileSize })),
    );
    if (!segment) return [];
    const linkedAt = segment.address + inFile.start - BigInt(segment.offset);
    return [mapping.start - linkedAt];
  });
  return [...new Set(loadBiases)];
}

function processMemory({ pid, memory }: OpenProcess, span: Span, loadBias: bigint): ByteSource {
  return new ByteSource(sizeOf(span), (bytes, position) => {
    const address = span.start + loadBias + BigInt(position);
    if (readSync(memory, bytes, 0, bytes.length, address) === bytes.length) return;
    throw new IncoreError(
      "unreadable",
      `cannot read process ${pid} at ${hex(address)}: it has ended, or unloaded the module`,
    );
  });
}

function viewOf(target: OpenProcess, path: string, loadBias: bigint): ProcessView {
  return {
    loadBias,
    read: (address, size) => processMemory(target, spanOf({ address, size }), loadBias).read(0, size),
    fileAt: (address) => target.mappings.find((mapping) => contains(mapping, address + loadBias))?.path,
    otherModules: () => target.modules().filter((other) => other.path !== path),
  };
}

function examineInMemory(target: OpenProcess, path: string, onDisk: Examination, loadBias: bigint): Examination {
  const { image, module } = onDisk;
  if (!module?.recipe || !onDisk.computed) return onDisk;
  const writableRanges = module.ranges.filter(({ allows }) => allows === "writable");
  // Writable data has changed since the module hashed it at start-up, so the file stands in for it.
  const isWritable = (span: Span) => writableRanges.some((range) => overlaps(rangeSpan(range), span));
  const inMemory = (span: Span) =>
    isWritable(span) ? memorySource(image, span) : processMemory(target, span, loadBias);
  const computed = digestOf(module.recipe, inMemory);
  const { embedded, cause } = runtimeSignature(onDisk, viewOf(target, path, loadBias));
  const ofFile = onDisk.findings.filter(({ code }) => code !== cause?.code);
  const findings = [...ofFile, ...differencesFromFile(image, hashedSpans(module.recipe), inMemory)];
  if (writableRanges.length > 0)
    findings.push(
      finding("live-data", `the ${writableRanges.map(({ name }) => name).join(" and ")} ranges are writable`),
    );
  if (cause) findings.push(cause);
  else if (onDisk.embedded && embedded && !onDisk.embedded.equals(embedded)) {
    findings.push(finding("memory-differs", "the embedded fingerprint in memory is not the file's"));
  }
  return { ...onDisk, computed, embedded, status: statusOf(module, computed, embedded), findings, isRunning: true };
}

/**
 * The self-test of such a module reads only its file, and so would pass whatever the memory holds. Its code is compared
 * with the file all the same. A segment that the loader relocates cannot be, and is left out.
 */
function withCodeCompared(target: OpenProcess, image: Image, onDisk: Examination, loadBias: bigint): Examination {
  const spans = image.segments
    .filter(({ executable, writable }) => executable && !writable)
    .map(({ address, fileSize }) => spanOf({ address, size: fileSize }))
    .filter((span) => relocationsIn(image, span).next().done);
  const differences = differencesFromFile(image, spans, (span) => processMemory(target, span, loadBias));
  return { ...onDisk, findings: [...onDisk.findings, ...differences] };
}

function differencesFromFile(
  image: Image,
  spans: readonly Span[],
  inMemory: (span: Span) => ByteSource | undefined,
): Finding[] {
  const addresses: bigint[] = [];
  let changed = 0;
  for (const span of spans) {
    const [file, running] = [memorySource(image, span), inMemory(span)];
    if (!file || !running) continue;
    for (const { offset, size } of differingRuns(file, running)) {
      changed += size;
      if (addresses.length < MAX_LISTED) addresses.push(span.start + BigInt(offset));
    }
  }
  if (changed === 0) return [];
  const message = `the memory differs from the file in ${plural(changed, "hashed byte")}`;
  return [finding("memory-differs", message, { places: describeAddresses(image, addresses) })];
}
